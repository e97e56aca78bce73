# Databricks notebook source
# Mounts a bucket in each way, and reads and writes it. Only the import is new. notebook.yaml is a pod to run it in.
from s3mount import dbutils, display

bucket = "acme-data"
kms_key = "alias/sales"

# COMMAND ----------

# With no credentials, a mount acts as the node's instance profile.
dbutils.fs.mount(f"s3a://{bucket}", "/mnt/data")
display(dbutils.fs.ls("/mnt/data"))

# COMMAND ----------

access_key = dbutils.secrets.get(scope="aws", key="AWS_ACCESS_KEY_ID")
secret_key = dbutils.secrets.get(scope="aws", key="AWS_SECRET_ACCESS_KEY")
encoded_secret_key = secret_key.replace("/", "%2F")
source = f"s3a://{access_key}:{encoded_secret_key}@{bucket}"

dbutils.fs.mount(f"{source}/sse-s3", "/mnt/sse-s3", "sse-s3")
dbutils.fs.mount(f"{source}/sse-kms", "/mnt/sse-kms", "sse-kms")
dbutils.fs.mount(f"{source}/own-key", "/mnt/own-key", f"sse-kms:{kms_key}")
dbutils.fs.mount(
    source=f"s3a://{bucket}/configs",
    mount_point="/mnt/configs",
    extra_configs={
        "fs.s3a.access.key": access_key,
        "fs.s3a.secret.key": secret_key,
        "fs.s3a.server-side-encryption-algorithm": "SSE-KMS",
        "fs.s3a.server-side-encryption.key": kms_key,
    },
)
display(dbutils.fs.mounts())

# COMMAND ----------

for name in ["data", "sse-s3", "sse-kms", "own-key", "configs"]:
    dbutils.fs.put(f"/mnt/{name}/greeting.txt", f"Hello from {name}", True)

display(spark.read.text("dbfs:/mnt/own-key/greeting.txt"))  # noqa: F821
