package dev.s3mount.dbutils;

/** Databricks' dbutils, over this pod's mounts and its namespace's Secrets. */
public final class DBUtils {
    public final Fs fs = new Fs();
    public final Secrets secrets = new Secrets();

    DBUtils() {}
}
