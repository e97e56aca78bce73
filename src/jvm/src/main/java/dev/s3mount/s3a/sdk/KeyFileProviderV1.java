package dev.s3mount.s3a.sdk;

import com.amazonaws.auth.AWSCredentials;
import com.amazonaws.auth.AWSCredentialsProvider;
import com.amazonaws.auth.BasicAWSCredentials;
import com.amazonaws.auth.BasicSessionCredentials;
import dev.s3mount.s3a.KeyFile;
import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.s3a.CredentialInitializationException;

/** Gives a bucket's key file to version 1 of the AWS SDK. */
public final class KeyFileProviderV1 implements AWSCredentialsProvider {
  private final String bucket;

  public KeyFileProviderV1(URI uri, Configuration conf) {
    bucket = uri.getHost();
  }

  @Override
  public AWSCredentials getCredentials() {
    try {
      KeyFile keys = KeyFile.read(bucket);
      return keys.sessionToken == null
          ? new BasicAWSCredentials(keys.accessKeyId, keys.secretAccessKey)
          : new BasicSessionCredentials(keys.accessKeyId, keys.secretAccessKey, keys.sessionToken);
    } catch (IOException e) {
      // S3A does not retry this one.
      throw new CredentialInitializationException(e.getMessage());
    }
  }

  @Override
  public void refresh() {}
}
