// Databricks notebook source
// Mounts a bucket in each way, and reads and writes it. Only the import is new. notebook.yaml is a pod to run it in.
import dev.s3mount.dbutils.Notebook._

val bucket = "acme-data"
val kmsKey = "alias/sales"

// COMMAND ----------

// With no credentials, a mount acts as the node's instance profile.
dbutils.fs.mount(s"s3a://$bucket", "/mnt/data")
display(dbutils.fs.ls("/mnt/data"))

// COMMAND ----------

// Not `val`, whose value the shell would print: nothing here redacts it.
def accessKey = dbutils.secrets.get(scope = "aws", key = "AWS_ACCESS_KEY_ID")
def secretKey = dbutils.secrets.get(scope = "aws", key = "AWS_SECRET_ACCESS_KEY")
def source = s"s3a://$accessKey:${secretKey.replace("/", "%2F")}@$bucket"

dbutils.fs.mount(s"$source/sse-s3", "/mnt/sse-s3", "sse-s3")
dbutils.fs.mount(s"$source/sse-kms", "/mnt/sse-kms", "sse-kms")
dbutils.fs.mount(s"$source/own-key", "/mnt/own-key", s"sse-kms:$kmsKey")
dbutils.fs.mount(
  source = s"s3a://$bucket/configs",
  mountPoint = "/mnt/configs",
  extraConfigs = Map(
    "fs.s3a.access.key" -> accessKey,
    "fs.s3a.secret.key" -> secretKey,
    "fs.s3a.server-side-encryption-algorithm" -> "SSE-KMS",
    "fs.s3a.server-side-encryption.key" -> kmsKey
  )
)
display(dbutils.fs.mounts())

// COMMAND ----------

for (name <- Seq("data", "sse-s3", "sse-kms", "own-key", "configs")) {
  dbutils.fs.put(s"/mnt/$name/greeting.txt", s"Hello from $name", overwrite = true)
}

display(spark.read.text("dbfs:/mnt/own-key/greeting.txt"))
