# The container of each run under compose.yaml. The Prefect server keeps these, so they hold no secret.
networks: [casper]
volumes: ["casper-cache:/cache", "casper-keys:/keys:ro"]
env:
  AWS_ENDPOINT_URL: http://seaweedfs:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  AWS_SHARED_CREDENTIALS_FILE: /keys/aws
