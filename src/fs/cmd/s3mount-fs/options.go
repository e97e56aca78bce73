package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/arn"

	"s3mount.dev/fs/engine"
	"s3mount.dev/mounter/cachedir"
)

const mountUsage = `Usage: s3mount-fs mount s3://BUCKET[/PREFIX] DIR [options]

Mounts the prefix on DIR and stays in the foreground. On SIGINT or SIGTERM it
lets open files finish, for 30 s or until a second signal, and unmounts.
BUCKET may be an access point: arn:aws:s3:REGION:ACCOUNT:accesspoint/NAME.

Options:
  --endpoint URL           an S3 server other than AWS's
  --path-style             put the bucket in the URL's path, not in its host name
  --region NAME            default: AWS_REGION, AWS_DEFAULT_REGION or us-east-1
  --anonymous              send unsigned requests
  --requester-pays         accept the charges of a Requester Pays bucket
  --expected-bucket-owner ACCOUNT
                           fail unless this account owns the bucket
  --read-only              refuse every change
  --encryption TYPE        sse-s3, sse-kms[:KEY] or dsse-kms[:KEY], where KEY is
                           an ARN, an ID or alias/NAME (the bucket's default)
  --bucket-key[=false]     use an S3 Bucket Key, or none (the bucket's default)
  --acl NAME               a canned ACL, such as bucket-owner-full-control
  --storage-class NAME     the class of new files, such as STANDARD_IA
  --cache-ttl DURATION     how old an answer to stat may be (1s)
  --revalidate WHEN        on-open: every open and listing asks S3 (the default)
                           after-ttl: those and absence may be one TTL old
  --disk-cache DIR         keep what is read in DIR, encrypted, for this user's
                           other and later mounts
  --disk-cache-size SIZE   the most to keep there (10GiB)
  --memory SIZE            the memory to stay within (256MiB)
  --spool SIZE             disk space for data that is not yet stored (10GiB)
  --spool-dir DIR          where that space is (TMPDIR or /var/tmp)
  --retry-for DURATION     how long a failing request is tried again (30s)
  --page-cache             use the kernel's cache for large and written files too
  --no-conditional-writes  for stores that refuse If-Match and If-None-Match on
                           writes; two writers can then overwrite each other
  --no-checksums           for stores that refuse CRC32 checksums

Environment (the only source of credentials):
  AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN
  AWS_CA_BUNDLE            a PEM file to trust beside the system's roots
  HTTPS_PROXY, NO_PROXY    a proxy for HTTPS, and the hosts that bypass it

Example:
  s3mount-fs mount s3://acme-data/sales ./sales --endpoint https://localhost:8333 --path-style
`

type mountOptions struct {
	dir        string
	spoolDir   string
	cacheDir   string
	cacheBytes int64
	retryFor   time.Duration
	pageCache  bool
	limits     engine.Limits
	settings   engine.Settings
}

func parseMountOptions(args []string, getenv func(string) string) (mountOptions, error) {
	var o mountOptions
	s := &o.settings
	flags := flag.NewFlagSet("mount", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&s.Endpoint, "endpoint", "", "")
	flags.BoolVar(&s.PathStyle, "path-style", false, "")
	flags.StringVar(&s.Region, "region", cmp.Or(getenv("AWS_REGION"), getenv("AWS_DEFAULT_REGION"), "us-east-1"), "")
	flags.BoolVar(&s.Anonymous, "anonymous", false, "")
	flags.BoolVar(&s.ReadOnly, "read-only", false, "")
	flags.BoolVar(&s.RequesterPays, "requester-pays", false, "")
	flags.StringVar(&s.ExpectedBucketOwner, "expected-bucket-owner", "", "")
	flags.Func("encryption", "", func(text string) (err error) {
		s.Encryption, err = parseEncryption(text)
		return err
	})
	flags.StringVar(&s.ACL, "acl", "", "")
	flags.StringVar(&s.StorageClass, "storage-class", "", "")
	var bucketKey *bool
	flags.BoolFunc("bucket-key", "", func(text string) error {
		wanted, err := strconv.ParseBool(text)
		if err != nil {
			return errors.New("write --bucket-key or --bucket-key=false")
		}
		bucketKey = &wanted
		return nil
	})
	ttl := flags.Duration("cache-ttl", engine.DefaultCacheTTL, "")
	flags.StringVar(&s.Revalidate, "revalidate", "", "")
	flags.Func("disk-cache", "", func(dir string) error {
		if o.cacheDir, s.DiskCache = dir, true; dir == "" {
			return errors.New("name a directory, such as /var/tmp/s3mount")
		}
		return nil
	})
	flags.Func("disk-cache-size", "", sizeInto(&o.cacheBytes))
	flags.Func("memory", "", sizeInto(&o.limits.MemoryBytes))
	flags.Func("spool", "", sizeInto(&o.limits.SpoolBytes))
	// /tmp is often memory.
	flags.StringVar(&o.spoolDir, "spool-dir", cmp.Or(getenv("TMPDIR"), "/var/tmp"), "")
	flags.DurationVar(&o.retryFor, "retry-for", engine.DefaultRetryFor, "")
	flags.BoolVar(&o.pageCache, "page-cache", false, "")
	unconditional := flags.Bool("no-conditional-writes", false, "")
	unchecked := flags.Bool("no-checksums", false, "")

	// Package flag stops at the first argument that is no option.
	var operands []string
	for ; ; args = flags.Args()[1:] {
		if err := flags.Parse(args); err != nil {
			return o, err
		}
		if flags.NArg() == 0 {
			break
		}
		operands = append(operands, flags.Arg(0))
	}
	if len(operands) != 2 {
		return o, errors.New("mount takes a source and a directory, as in: mount s3://BUCKET/PREFIX DIR")
	}
	if *ttl < 0 || o.retryFor < 0 {
		return o, errors.New("--cache-ttl and --retry-for cannot be negative")
	}
	if o.cacheBytes != 0 && !s.DiskCache {
		return o, errors.New("--disk-cache-size needs --disk-cache DIR")
	}
	o.cacheBytes = cmp.Or(o.cacheBytes, cachedir.DefaultBytes)
	if bucketKey != nil {
		if s.Encryption == nil {
			return o, errors.New("--bucket-key needs --encryption, such as --encryption sse-kms")
		}
		s.Encryption.BucketKey = bucketKey
	}
	o.dir = operands[1]
	s.CacheTTLMs, s.ConditionalWrites, s.Checksums = new(ttl.Milliseconds()), new(!*unconditional), new(!*unchecked)
	var err error
	if s.Bucket, s.Prefix, err = parseSource(operands[0]); err != nil {
		return o, err
	}
	return o, readEnvironment(s, getenv)
}

func parseEncryption(text string) (*engine.Encryption, error) {
	name, key, hasKey := strings.Cut(text, ":")
	encryption := &engine.Encryption{Type: strings.ToUpper(name), KMSKey: key}
	if encryption.Check() != nil || hasKey && key == "" {
		return nil, errors.New("write sse-s3, sse-kms, sse-kms:KEY, dsse-kms or dsse-kms:KEY, where KEY is an ARN, an ID or alias/NAME")
	}
	return encryption, nil
}

// parseSource never repeats its input, which may hold credentials.
func parseSource(source string) (bucket, prefix string, err error) {
	scheme, rest, _ := strings.Cut(source, "://")
	bucket, prefix, _ = strings.Cut(rest, "/")
	if scheme != "s3" && scheme != "s3a" && scheme != "s3n" || bucket == "" {
		return "", "", errors.New("the source must look like s3://BUCKET or s3://BUCKET/PREFIX")
	}
	if arn.IsARN(bucket) && !strings.Contains(bucket, "@") {
		// The first slash is a part of the ARN.
		var name string
		name, prefix, _ = strings.Cut(prefix, "/")
		bucket += "/" + name
	} else if strings.ContainsAny(bucket, ":@") {
		return "", "", errors.New("the source must name only a bucket and a prefix: credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, a server in --endpoint")
	}
	if prefix = strings.Trim(prefix, "/"); prefix != "" {
		prefix += "/"
	}
	return bucket, prefix, nil
}

func readEnvironment(s *engine.Settings, getenv func(string) string) error {
	if path := getenv("AWS_CA_BUNDLE"); path != "" {
		pem, err := os.ReadFile(path)
		if err != nil {
			return fmt.Errorf("AWS_CA_BUNDLE must name a readable PEM file: %w", err)
		}
		s.CABundle = strings.TrimPrefix(string(pem), "\ufeff")
	}
	trimmed := func(name string) string { return strings.TrimSpace(getenv(name)) }
	s.Proxy = engine.Proxy{URL: cmp.Or(trimmed("HTTPS_PROXY"), trimmed("https_proxy")), NoProxy: cmp.Or(trimmed("NO_PROXY"), trimmed("no_proxy"))}
	if s.Anonymous {
		return nil
	}
	s.Credentials = &engine.Credentials{
		AccessKeyID: trimmed("AWS_ACCESS_KEY_ID"), SecretAccessKey: trimmed("AWS_SECRET_ACCESS_KEY"), SessionToken: trimmed("AWS_SESSION_TOKEN"),
	}
	if s.Credentials.AccessKeyID == "" || s.Credentials.SecretAccessKey == "" {
		return errors.New("there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or pass --anonymous for a public bucket")
	}
	return nil
}

// sizeInto reads sizes such as 512MiB, 2Gi, 1G or a number of bytes. All units are binary.
func sizeInto(bytes *int64) func(string) error {
	return func(text string) error {
		digits := strings.TrimRight(text, "KMGTiB")
		unit := strings.TrimSuffix(strings.TrimSuffix(text[len(digits):], "B"), "i")
		shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30, "T": 40}[unit]
		n, err := strconv.ParseInt(digits, 10, 64)
		if err != nil || !known || n <= 0 || n > math.MaxInt64>>shift {
			return errors.New("write a size such as 512MiB or 2GiB")
		}
		*bytes = n << shift
		return nil
	}
}
