"""Databricks' `dbutils.fs` and `dbutils.secrets`, over this pod's mounts and its namespace's Secrets."""

from . import fs, secrets

__all__ = ["fs", "secrets"]
