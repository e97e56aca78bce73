package dev.s3mount.s3a;

import dev.s3mount.io.JsonObject;
import dev.s3mount.pod.PodFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The credentials that directAccess gives this pod for a bucket. They are read for each request, and so rotate. */
public final class CredentialsFile {
    private static final Set<String> GIVEN = ConcurrentHashMap.newKeySet();
    private static final Map<String, PodFile> FILES = new ConcurrentHashMap<>();

    public final String accessKeyId;
    public final String secretAccessKey;
    /** Empty for long-lived credentials. */
    public final String sessionToken;

    private CredentialsFile(JsonObject json) {
        accessKeyId = json.text("AccessKeyId");
        secretAccessKey = json.text("SecretAccessKey");
        sessionToken = json.text("SessionToken");
    }

    public static CredentialsFile read(String bucket) throws IOException {
        try {
            String name = PodSettings.current().credentialsFiles().get(bucket);
            PodFile file = name == null ? null : FILES.computeIfAbsent(name, PodFile::new);
            CredentialsFile found = new CredentialsFile(file == null ? new JsonObject() : file.read());
            if (!found.accessKeyId.isEmpty() && !found.secretAccessKey.isEmpty()) return found;
        } catch (UncheckedIOException e) {
            throw new IOException(e.getMessage(), e);
        }
        throw new IOException(
                "s3mount: this pod has no credentials for bucket " + bucket + " now. Its S3Mount was removed,"
                        + " no longer has directAccess, or has lost its credentials: see kubectl get s3mounts.");
    }

    static void remember(PodSettings pod) {
        GIVEN.addAll(pod.credentialsFiles().keySet());
    }

    /** Whether this JVM has seen credentials for the bucket, even if they are revoked now. */
    static boolean wasGiven(String bucket) {
        return GIVEN.contains(bucket);
    }
}
