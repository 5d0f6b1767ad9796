# Given after compose.yaml, it builds NVIDIA's libraries into the image and gives each run a GPU.
services:
  worker-image:
    build: { args: { EXTRAS: gpu } }

  register:
    volumes: ["./compose-jobs.gpu.yaml:/opt/jobs.gpu.yaml:ro"]
    command: [--job-variables, /opt/jobs.yaml, --job-variables, /opt/jobs.gpu.yaml]
