package dev.s3mount.s3a;

import dev.s3mount.io.JsonObject;
import dev.s3mount.pod.PodFile;
import java.util.List;
import java.util.Map;

/** One version of jvm.json: the settings that the node's agent gives the pod's JVMs. */
final class PodSettings {
    private static final PodFile FILE = new PodFile("jvm.json");

    private final JsonObject json = FILE.read();

    private PodSettings() {}

    static PodSettings current() {
        return new PodSettings();
    }

    boolean isAbsent() {
        return json.map.isEmpty();
    }

    Map<String, String> spark() {
        return json.at("spark").textFields();
    }

    Map<String, String> hadoop() {
        return json.at("hadoop").textFields();
    }

    /** The options that go with the cluster's own endpoint, for buckets that have no mount. */
    Map<String, String> endpointOptions() {
        return json.at("endpointOptions").textFields();
    }

    /** The name of each bucket's credentials file. */
    Map<String, String> credentialsFiles() {
        return json.at("keyFiles").textFields();
    }

    boolean allowsCredentialsInUri() {
        return json.isTrue("keysInUri");
    }

    /** The policies that name buckets, best first. Each has "buckets", "algorithm" and "key". */
    List<JsonObject> policies() {
        return json.list("policies");
    }
}
