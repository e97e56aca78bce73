package dev.s3mount.s3a.sdk;

import com.amazonaws.services.s3.AmazonS3;
import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.fs.s3a.DefaultS3ClientFactory;

/** Hadoop has no setting for Requester Pays before 3.3.5. */
public final class RequesterPaysClientFactory extends DefaultS3ClientFactory {
    @Override
    public AmazonS3 createS3Client(URI uri, S3ClientCreationParameters parameters) throws IOException {
        return super.createS3Client(uri, parameters.withHeader("x-amz-request-payer", "requester"));
    }
}
