# For `--finetune-variables`: regional-finetune runs as the role casper-finetune of bucket-policy.json.
# Make this service account and bind it to the role; or, without roles, put the role's keys in this secret.
service_account_name: casper-finetune
secret_name: casper-finetune-s3
