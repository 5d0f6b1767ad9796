# regional-finetune alone gets the keys that may change models.
volumes: ["casper-cache:/cache", "casper-finetune-keys:/keys:ro"]
