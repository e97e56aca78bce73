"""What a Databricks notebook has without asking: `from s3mount import dbutils, display`."""

from . import dbutils
from ._display import display

__all__ = ["dbutils", "display"]
