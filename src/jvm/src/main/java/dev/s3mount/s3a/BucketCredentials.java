package dev.s3mount.s3a;

import java.io.IOException;
import java.net.URI;

/** Chooses a bucket's credentials: the URI's, the job's own, the mount's, or those of the pod's role. */
final class BucketCredentials {
    static final String PROVIDER = "aws.credentials.provider";
    static final String S3N_ACCESS_KEY = "fs.s3n.awsAccessKeyId";

    private static final String ACCESS_KEY = "access.key";
    private static final String S3N_SECRET_KEY = "fs.s3n.awsSecretAccessKey";

    private BucketCredentials() {}

    static void apply(BucketOptions options, URI uri, PodSettings pod, Sdk sdk) throws IOException {
        String[] inUri = UriCredentials.of(uri);
        if (inUri != null) {
            useCredentials(options, inUri[0], inUri[1]);
            options.set(PROVIDER, "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider");
            // The header would carry paths, and so the secret, into the bucket's access log.
            options.set("audit.referrer.enabled", "false");
        } else if (prefersS3n(options)) {
            useCredentials(options, options.conf.getTrimmed(S3N_ACCESS_KEY), options.conf.getTrimmed(S3N_SECRET_KEY));
        } else if (!jobHasCredentials(options)) {
            String provider = podProvider(options, pod, sdk);
            if (provider != null) options.set(PROVIDER, provider);
        }
    }

    /** Always one provider and never a chain, which could end at the node's role. Null leaves Hadoop's default. */
    private static String podProvider(BucketOptions options, PodSettings pod, Sdk sdk) throws IOException {
        CredentialsFile.remember(pod);
        if (options.injected.containsKey(PROVIDER)) return options.injected.get(PROVIDER);
        if (pod.credentialsFiles().containsKey(options.bucket)) return sdk.credentialsFileProvider();
        if (isSet(System.getenv("AWS_ROLE_ARN")) && isSet(System.getenv("AWS_WEB_IDENTITY_TOKEN_FILE"))) {
            return sdk.webIdentityProvider();
        }
        return CredentialsFile.wasGiven(options.bucket) ? sdk.credentialsFileProvider() : null;
    }

    private static boolean jobHasCredentials(BucketOptions options) throws IOException {
        return isSet(options.own(PROVIDER))
                || isSet(options.own(ACCESS_KEY))
                || isSet(options.own("delegation.token.binding"))
                || (isSet(System.getenv("AWS_ACCESS_KEY_ID")) && isSet(System.getenv("AWS_SECRET_ACCESS_KEY")));
    }

    /** The credentials in fs.s3n.* yield to those in fs.s3a.*, unless Spark only copied those from the environment. */
    private static boolean prefersS3n(BucketOptions options) throws IOException {
        String id = options.conf.getTrimmed(S3N_ACCESS_KEY);
        if (!isSet(id) || options.sources.isFromEnvironment(S3N_ACCESS_KEY)) return false;
        if (isSet(options.ownForBucket(ACCESS_KEY))) return false;
        boolean isCopy = options.sources.isFromEnvironment(BucketOptions.GLOBAL + ACCESS_KEY);
        if (isSet(options.ownGlobal(ACCESS_KEY)) && !isCopy) return false;
        if (isSet(options.conf.getTrimmed(S3N_SECRET_KEY))) return true;
        throw new IOException("s3mount: the job sets " + S3N_ACCESS_KEY + " alone. Set " + S3N_SECRET_KEY + " too.");
    }

    private static void useCredentials(BucketOptions options, String id, String secret) {
        options.set(ACCESS_KEY, id);
        options.set("secret.key", secret);
        // A token would be that of other credentials.
        options.unset("session.token");
    }

    private static boolean isSet(String value) {
        return value != null && !value.isEmpty();
    }
}
