package dev.s3mount.s3a.sdk;

import dev.s3mount.s3a.CredentialsFile;
import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.s3a.CredentialInitializationException;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;

/** Gives a bucket's credentials file to version 2 of the AWS SDK. Users' settings may name this class. */
public final class KeyFileProviderV2 implements AwsCredentialsProvider {
    private final String bucket;

    public KeyFileProviderV2(URI uri, Configuration conf) {
        bucket = uri.getHost();
    }

    @Override
    public AwsCredentials resolveCredentials() {
        try {
            CredentialsFile file = CredentialsFile.read(bucket);
            return file.sessionToken.isEmpty()
                    ? AwsBasicCredentials.create(file.accessKeyId, file.secretAccessKey)
                    : AwsSessionCredentials.create(file.accessKeyId, file.secretAccessKey, file.sessionToken);
        } catch (IOException e) {
            // S3A does not retry this one.
            throw new CredentialInitializationException(e.getMessage());
        }
    }
}
