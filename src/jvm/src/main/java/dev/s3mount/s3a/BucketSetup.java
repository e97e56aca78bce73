package dev.s3mount.s3a;

import static dev.s3mount.s3a.BucketOptions.DATABRICKS_REQUESTER_PAYS;
import static dev.s3mount.s3a.BucketOptions.REQUESTER_PAYS;

import java.io.IOException;
import java.net.URI;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;

/** Makes the Configuration that S3A opens a bucket with: the job's own settings, then the current jvm.json. */
public final class BucketSetup {
    private static final String CLIENT_FACTORY = "s3.client.factory.impl";

    private BucketSetup() {}

    public static Configuration configure(Configuration job, URI uri, Class<? extends FileSystem> s3a)
            throws IOException {
        CacheKeys.opening(uri.getHost(), job);
        PodSettings pod = PodSettings.current();
        Sdk sdk = new Sdk(s3a.getClassLoader());
        BucketOptions options = new BucketOptions(job, uri.getHost(), pod, s3a);

        for (Map.Entry<String, String> entry : options.injected.entrySet()) {
            String option = entry.getKey();
            boolean chosenBelow = BucketEncryption.covers(option) || option.equals(BucketCredentials.PROVIDER);
            if (!chosenBelow && options.own(option) == null) options.set(option, entry.getValue());
        }
        endpointOptions(options, pod);
        BucketEncryption.apply(options, pod);
        BucketCredentials.apply(options, uri, pod, sdk);
        requesterPays(options, sdk);
        return options.conf;
    }

    /** They suit only the cluster's endpoint, so a job that names another does not get them. */
    private static void endpointOptions(BucketOptions options, PodSettings pod) throws IOException {
        if (options.own("endpoint") != null || options.own("accesspoint.arn") != null) return;
        for (Map.Entry<String, String> entry : pod.endpointOptions().entrySet()) {
            boolean isSet = options.own(entry.getKey()) != null || options.injected.containsKey(entry.getKey());
            if (!isSet) options.set(entry.getKey(), entry.getValue());
        }
    }

    private static void requesterPays(BucketOptions options, Sdk sdk) throws IOException {
        String[] bestFirst = {
            options.ownForBucket(REQUESTER_PAYS), options.ownForBucket(DATABRICKS_REQUESTER_PAYS),
            options.ownGlobal(REQUESTER_PAYS), options.ownGlobal(DATABRICKS_REQUESTER_PAYS),
            options.injected.get(REQUESTER_PAYS), options.injected.get(DATABRICKS_REQUESTER_PAYS)
        };
        for (String value : bestFirst) {
            if (value == null) continue;
            options.set(REQUESTER_PAYS, value);
            if (Boolean.parseBoolean(value) && !sdk.isV2 && options.own(CLIENT_FACTORY) == null) {
                options.set(CLIENT_FACTORY, sdk.requesterPaysFactory());
            }
            return;
        }
    }
}
