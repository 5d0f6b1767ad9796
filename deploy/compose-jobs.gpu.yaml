container_create_kwargs:
  device_requests:
    - { driver: nvidia, count: 1, capabilities: [[gpu]] }
