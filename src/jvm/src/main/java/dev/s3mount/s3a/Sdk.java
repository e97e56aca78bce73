package dev.s3mount.s3a;

import java.io.IOException;

/** Names the classes that suit the AWS SDK of one S3A: version 1 up to Hadoop 3.3, and version 2 since. */
final class Sdk {
    private static final String OURS = "dev.s3mount.s3a.sdk.";

    private final ClassLoader loader;
    final boolean isV2;

    Sdk(ClassLoader loader) {
        this.loader = loader;
        // Both SDKs may be on the class path, so S3A is asked.
        isV2 = loader.getResource("org/apache/hadoop/fs/s3a/impl/AWSClientConfig.class") != null;
    }

    String credentialsFileProvider() throws IOException {
        return ours(isV2 ? "KeyFileProviderV2" : "KeyFileProviderV1");
    }

    String webIdentityProvider() {
        return isV2
                ? "software.amazon.awssdk.auth.credentials.WebIdentityTokenFileCredentialsProvider"
                : "com.amazonaws.auth.WebIdentityTokenCredentialsProvider";
    }

    String requesterPaysFactory() throws IOException {
        return ours("RequesterPaysClientFactory");
    }

    private String ours(String name) throws IOException {
        ClassInjector.define(OURS + name, loader);
        return OURS + name;
    }
}
