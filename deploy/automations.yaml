# `python -m casper_flows.register` makes these, and points each notification at CASPER_NOTIFY_URL.
# It adds an alarm for each scheduled deployment, which rings when no run has succeeded for too long.
automations:
  - name: casper-heat-flag-or-stale-source
    description: A day may be a heat day, a day is flagged, or a source has stopped growing.
    trigger:
      type: event
      posture: Reactive
      expect: [casper.day.heat, casper.day.flagged, casper.source.stale]
    actions:
      - type: send-notification
        subject: "{{ event.event }}: {{ event.payload.domain }}"
        body: "{{ event.payload.message }}"

  - name: casper-run-failed
    description: A run failed or crashed.
    trigger:
      type: event
      posture: Reactive
      expect: [prefect.flow-run.Failed, prefect.flow-run.Crashed, prefect.flow-run.TimedOut]
      match_related:
        prefect.resource.id: prefect.tag.casper
    actions:
      - type: send-notification
        subject: "{{ flow.name }}: {{ flow_run.state.name }}"
        body: "{{ flow_run.state.message }} {{ flow_run|ui_url }}"

  - name: casper-run-silent
    description: A run whose machine has vanished sends no more heartbeats, and would stay Running for ever.
    trigger:
      type: event
      posture: Proactive
      after: [prefect.flow-run.heartbeat]
      expect: [prefect.flow-run.*]
      match:
        prefect.resource.id: prefect.flow-run.*
      match_related:
        prefect.resource.id: prefect.tag.casper
      for_each: [prefect.resource.id]
      threshold: 1
      within: 600
    actions:
      - type: change-flow-run-state
        state: CRASHED
        message: No heartbeat for ten minutes.
