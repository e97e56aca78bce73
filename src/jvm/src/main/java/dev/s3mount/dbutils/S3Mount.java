package dev.s3mount.dbutils;

import dev.s3mount.io.JsonObject;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** An S3Mount as the API server last gave it. */
final class S3Mount {
    private static final int WRITE_TRIES = 10;

    final JsonObject object;
    final JsonObject spec;
    final String name;
    final String uid;
    /** The path below /mnt. */
    final String path;
    /** Where it is mounted in this pod, if it is. */
    final String mountPoint;

    private final String generation;

    S3Mount(JsonObject object) {
        this.object = object;
        spec = object.at("spec");
        name = object.at("metadata").text("name");
        uid = object.at("metadata").text("uid");
        generation = object.at("metadata").text("generation");
        path = spec.text("mountName").isEmpty() ? name : spec.text("mountName");
        mountPoint = MountTable.ROOT + "/" + path;
    }

    static JsonObject kind() {
        return JsonObject.of("apiVersion", "s3mount.dev/v1").with("kind", "S3Mount");
    }

    static List<S3Mount> list(String query) throws IOException {
        List<S3Mount> items = new ArrayList<>();
        for (JsonObject item : Kube.request("GET", "s3mounts", query, null).list("items")) items.add(new S3Mount(item));
        return items;
    }

    static S3Mount at(String mountPoint) throws IOException {
        String path = MountArguments.mountName(mountPoint);
        List<S3Mount> claims = list("");
        claims.removeIf(item -> !item.path.equals(path));
        for (S3Mount claim : claims) if (claims.size() == 1 || claim.isInPod()) return claim;
        if (claims.isEmpty()) throw new IllegalArgumentException("Directory not mounted: /mnt/" + path);
        String names =
                String.join(", ", claims.stream().map(claim -> claim.name).toArray(String[]::new));
        throw new IllegalArgumentException(
                "The S3Mounts " + names + " all claim /mnt/" + path + ", and this pod has none of them. Use kubectl.");
    }

    S3Mount reread() throws IOException {
        for (S3Mount current : list("?fieldSelector=metadata.name%3D" + name)) {
            if (current.uid.equals(uid) && current.generation.equals(generation)) return current;
        }
        throw new IOException("Someone else changed or deleted S3Mount " + name + " meanwhile.");
    }

    S3Mount replaceSpec(JsonObject wanted) throws IOException {
        for (int tries = 1; ; tries++) {
            try {
                return new S3Mount(Kube.request(
                        "PUT", "s3mounts", "/" + name, reread().object.with("spec", wanted)));
            } catch (Kube.ApiException e) {
                // The controller wrote the status in between.
                if (e.code != 409 || tries == WRITE_TRIES) throw e;
            }
        }
    }

    boolean isInPod() throws IOException {
        JsonObject entry = MountTable.required().entryOf(mountPoint);
        return entry != null
                && entry.text("name").equals(name)
                && entry.text("mountPoint").equals(mountPoint);
    }

    /** Whether this pod is sure to get it, and has not. With a selector, only the Ready condition tells. */
    boolean isExpectedInPod() throws IOException {
        MountTable table = MountTable.required();
        if (!spec.at("podSelector").map.isEmpty() || table.leavesOut(name)) return false;
        return !isInPod() && !table.isInOwnVolume(mountPoint);
    }

    JsonObject readyCondition() {
        for (JsonObject condition : object.at("status").list("conditions")) {
            if (condition.text("type").equals("Ready")
                    && condition.text("observedGeneration").equals(generation)) {
                return condition;
            }
        }
        return JsonObject.of("status", "Unknown")
                .with("reason", "Pending")
                .with("message", "no controller has seen it");
    }

    /** Why a caller must still wait for it, or null. A mount that has failed is not waited for. */
    String pendingReason() throws IOException {
        JsonObject ready = readyCondition();
        String state = "S3Mount " + name + " is " + ready.text("reason") + ": " + ready.text("message");
        if (ready.text("status").equals("Unknown")) return state;
        return ready.text("status").equals("True") && isExpectedInPod() ? state + ", and yet this pod lacks it" : null;
    }
}
