package dev.s3mount.s3a.sdk;

import com.amazonaws.auth.AWSCredentials;
import com.amazonaws.auth.AWSCredentialsProvider;
import com.amazonaws.auth.BasicAWSCredentials;
import com.amazonaws.auth.BasicSessionCredentials;
import dev.s3mount.s3a.CredentialsFile;
import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.s3a.CredentialInitializationException;

/** Gives a bucket's credentials file to version 1 of the AWS SDK. Users' settings may name this class. */
public final class KeyFileProviderV1 implements AWSCredentialsProvider {
    private final String bucket;

    public KeyFileProviderV1(URI uri, Configuration conf) {
        bucket = uri.getHost();
    }

    @Override
    public AWSCredentials getCredentials() {
        try {
            CredentialsFile file = CredentialsFile.read(bucket);
            return file.sessionToken.isEmpty()
                    ? new BasicAWSCredentials(file.accessKeyId, file.secretAccessKey)
                    : new BasicSessionCredentials(file.accessKeyId, file.secretAccessKey, file.sessionToken);
        } catch (IOException e) {
            // S3A does not retry this one.
            throw new CredentialInitializationException(e.getMessage());
        }
    }

    @Override
    public void refresh() {}
}
