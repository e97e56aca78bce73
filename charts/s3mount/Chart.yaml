apiVersion: v2
name: s3mount
description: Mounts S3 buckets at /mnt in labelled pods, running ones included
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: '>=1.30.0-0'
keywords: [s3, mount, fuse, csi, spark]
annotations:
  licenses: Apache-2.0
