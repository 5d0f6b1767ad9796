# `python -m casper_flows.register` registers these, filling in the variables. See docs/operations.md.
name: casper
prefect-version: 3.9.8

# The code is installed where the runs take place, so nothing is built or pushed.
build: null
push: null
# Without a step here, Prefect copies the working folder, with every day in it, at each run.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  pool: &pool
    name: casper
  place: &place
    domain: "{{ $CASPER_DOMAIN }}"
    out: "{{ $CASPER_OUT }}"
  forcing: &forcing
    source: "{{ $CASPER_SOURCE }}"
  # Empty for none. A forecast has no readings, and regional-finetune's `stations` are those to calibrate to.
  readings: &readings
    stations: "{{ $CASPER_SERVE_STATIONS }}"
  # Each run works out what is missing, so one that would overlap another has nothing to add.
  alone: &alone
    limit: 1
    collision_strategy: CANCEL_NEW

deployments:
  - name: on-demand
    tags: [casper]
    entrypoint: casper_flows.downscale.downscale_day
    work_pool: *pool
    parameters:
      <<: [*place, *forcing, *readings]

  - name: on-demand
    tags: [casper]
    entrypoint: casper_flows.backfill.backfill
    work_pool: *pool
    parameters:
      <<: [*place, *forcing, *readings]

  - name: reanalysis
    tags: [casper]
    entrypoint: casper_flows.watch.heat_watch
    work_pool: *pool
    concurrency_limit: *alone
    parameters:
      <<: [*place, *forcing, *readings]
    schedules:
      - slug: daily
        cron: "20 9 * * *"
        timezone: UTC

  - name: forecast
    tags: [casper]
    entrypoint: casper_flows.watch.heat_watch
    work_pool: *pool
    concurrency_limit: *alone
    parameters:
      <<: *place
      source: gfs
      days: 3
      ahead: 2
      stale_after_days: 1
    schedules:
      # A GFS cycle is whole about five and a half hours after its nominal time.
      - slug: each-cycle
        cron: "45 5,11,17,23 * * *"
        timezone: UTC

  - name: weekly
    tags: [casper]
    entrypoint: casper_flows.verify.verify_stations
    work_pool: *pool
    concurrency_limit: *alone
    parameters: *place
    schedules:
      - slug: mondays
        cron: "20 12 * * 1"
        timezone: UTC

  - name: on-demand
    tags: [casper]
    entrypoint: casper_flows.finetune.regional_finetune
    work_pool:
      <<: *pool
      job_variables:
        image: "{{ $CASPER_TRAINING_IMAGE }}"
        # Room for the paper preset, whose data loaders pass their batches through /dev/shm. On Kubernetes:
        memory: 32Gi
        shm_size: 2Gi
        # On Docker:
        mem_limit: null
        container_create_kwargs: { shm_size: 2g }
    parameters:
      <<: [*place, *forcing]
