package dev.s3mount.s3a;

import java.io.IOException;
import java.net.URI;

/** Chooses who signs a bucket's requests: the URI's keys, the job's own, the mount's, or the pod's role. */
final class Identity {
  static final String PROVIDER = "aws.credentials.provider";
  static final String S3N_ACCESS_KEY = "fs.s3n.awsAccessKeyId";

  private static final String ACCESS_KEY = "access.key";
  private static final String S3N_SECRET_KEY = "fs.s3n.awsSecretAccessKey";

  private Identity() {}

  static void apply(BucketOptions options, URI uri, PodSettings pod, Sdk sdk) throws IOException {
    String[] inUri = UriKeys.of(uri);
    if (inUri != null) {
      useKeys(options, inUri[0], inUri[1]);
      options.set(PROVIDER, "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider");
      // The header would carry paths, and so the secret, into the bucket's access log.
      options.set("audit.referrer.enabled", "false");
    } else if (prefersS3nKeys(options)) {
      useKeys(options, options.conf.getTrimmed(S3N_ACCESS_KEY), options.conf.getTrimmed(S3N_SECRET_KEY));
    } else if (!jobHasIdentity(options)) {
      String provider = podProvider(options, pod, sdk);
      if (provider != null) options.set(PROVIDER, provider);
    }
  }

  /** Always one provider and never a chain, which could end at the node's role. Null leaves Hadoop's default. */
  private static String podProvider(BucketOptions options, PodSettings pod, Sdk sdk) throws IOException {
    KeyFile.remember(pod);
    if (options.injected().containsKey(PROVIDER)) return options.injected().get(PROVIDER);
    if (pod.keyFiles().containsKey(options.bucket)) return sdk.keyFileProvider();
    if (isSet(System.getenv("AWS_ROLE_ARN")) && isSet(System.getenv("AWS_WEB_IDENTITY_TOKEN_FILE"))) {
      return sdk.webIdentityProvider();
    }
    return KeyFile.wasGiven(options.bucket) ? sdk.keyFileProvider() : null;
  }

  private static boolean jobHasIdentity(BucketOptions options) throws IOException {
    return isSet(options.own(PROVIDER))
        || isSet(options.own(ACCESS_KEY))
        || isSet(options.own("delegation.token.binding"))
        || (isSet(System.getenv("AWS_ACCESS_KEY_ID")) && isSet(System.getenv("AWS_SECRET_ACCESS_KEY")));
  }

  /** They yield to s3a keys, unless those are only Spark's copy of the environment. */
  private static boolean prefersS3nKeys(BucketOptions options) throws IOException {
    String id = options.conf.getTrimmed(S3N_ACCESS_KEY);
    if (!isSet(id) || options.origins.isFromEnvironment(S3N_ACCESS_KEY)) return false;
    if (isSet(options.ownForBucket(ACCESS_KEY))) return false;
    if (isSet(options.ownGlobal(ACCESS_KEY)) && !options.origins.isFromEnvironment("fs.s3a.access.key")) return false;
    if (isSet(options.conf.getTrimmed(S3N_SECRET_KEY))) return true;
    throw new IOException("s3mount: the job sets " + S3N_ACCESS_KEY + " alone. Set " + S3N_SECRET_KEY + " too.");
  }

  private static void useKeys(BucketOptions options, String id, String secret) {
    options.set(ACCESS_KEY, id);
    options.set("secret.key", secret);
    // A token would be that of other keys.
    options.unset("session.token");
  }

  private static boolean isSet(String value) {
    return value != null && !value.isEmpty();
  }
}
