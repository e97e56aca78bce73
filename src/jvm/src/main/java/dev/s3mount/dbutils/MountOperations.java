package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.JsonObject;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;

/** Makes, changes and deletes S3Mounts, and waits until this pod has the result. */
final class MountOperations {
    private static final int WAIT_SECONDS = 120;
    private static final String[] SECRET_ENTRIES = {"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"};
    // What a call can say, and an update therefore replaces. The rest, such as readOnly, is the manifest's.
    private static final List<String> CALL_FIELDS = Arrays.asList(
            "source",
            "auth",
            "encryption",
            "endpoint",
            "region",
            "pathStyle",
            "requesterPays",
            "acl",
            "storageClass",
            "hadoopProperties");
    // Types of auth that change to the default, InstanceProfile, with no field going missing.
    private static final List<String> WITHOUT_SECRET = Arrays.asList("ServiceAccount", "Anonymous");
    private static final String REQUESTER_PAYS = " In this call, Requester Pays is extraConfigs ="
            + " Map(\"fs.s3a.requester-pays.enabled\" -> \"true\"): Spark's own settings do not reach a mount.";

    /** Something to wait for. It gives the reason why it does not hold yet, or null. */
    private interface Condition {
        String pendingReason() throws IOException;
    }

    private MountOperations() {}

    static void create(String mountPoint, MountRequest request) throws IOException {
        String path = MountArguments.mountName(mountPoint);
        String name = MountArguments.objectName(path);
        List<S3Mount> existing = S3Mount.list("");
        String taken = "Directory already mounted: /mnt/" + path + ". Change it with updateMount, or unmount it first.";
        if (existing.stream().anyMatch(item -> item.path.equals(path))) throw new IllegalArgumentException(taken);
        if (DbutilsPath.of("/mnt/" + path).isInOwnVolume()) {
            throw new IllegalArgumentException(
                    "Cannot mount /mnt/" + path + ": the pod has a volume of its own there. Choose another path.");
        }
        boolean nameTaken = existing.stream().anyMatch(item -> item.name.equals(name));
        JsonObject metadata = nameTaken ? JsonObject.of("generateName", name + "-") : JsonObject.of("name", name);
        MountTable table = MountTable.required();
        if (table.leavesOut(metadata.text("name"))) {
            throw new IllegalArgumentException("Cannot mount /mnt/" + path + ": this pod would never get it, since its"
                    + " annotation s3mount.dev/only lists " + String.join(", ", table.only()) + ". Add " + name
                    + ", which no other S3Mount may be named, or remove the annotation.");
        }
        try (Rollback rollback = new Rollback()) {
            JsonObject secret = storeCredentials(name, request, rollback);
            JsonObject body =
                    S3Mount.kind().with("metadata", metadata).with("spec", request.spec.with("mountName", path));
            S3Mount made;
            try {
                made = new S3Mount(Kube.request("POST", "s3mounts", "", body));
            } catch (Kube.ApiException e) {
                if (e.code == 409) throw new IllegalArgumentException(taken);
                throw e;
            }
            rollback.add(() -> delete(made));
            setOwner(secret, made);
            awaitUsable(made);
            rollback.commit();
            printNotes(made, secret != null);
        }
    }

    static void update(String mountPoint, MountRequest request) throws IOException {
        S3Mount before = S3Mount.at(mountPoint);
        before.spec.map.forEach((field, value) -> request.spec.with(field, CALL_FIELDS.contains(field) ? null : value));
        try (Rollback rollback = new Rollback()) {
            JsonObject secret = storeCredentials(before.name, request, rollback);
            setOwner(secret, before);
            S3Mount changed = before.replaceSpec(request.spec);
            rollback.add(() -> changed.replaceSpec(before.spec));
            List<String> dropped = dropped(before.spec, changed.spec, "");
            if (!dropped.isEmpty()) {
                String warning = "Warning: updateMount replaces the settings of /mnt/%s, and this call drops %s."
                        + " To keep them, call it again with them.%n";
                System.out.printf(warning, before.path, String.join(", ", dropped));
            }
            awaitUsable(changed);
            rollback.commit();
            printNotes(changed, secret != null);
        }
        // Only now: deleting the Secret that pods still use would revoke the mount.
        deleteOwnedSecret(before);
    }

    static void delete(S3Mount item) throws IOException {
        Kube.delete("s3mounts", item.object);
        String lingering = "its S3Mount is deleted, but the node has not removed the path";
        await("Cannot unmount /mnt/" + item.path, () -> item.isInPod() ? lingering : null);
    }

    static void refresh() throws IOException {
        await("Cannot refresh the mounts", () -> {
            List<S3Mount> items = S3Mount.list("");
            for (JsonObject entry : MountTable.required().entries()) {
                if (items.stream().noneMatch(item -> item.name.equals(entry.text("name")))) {
                    return entry.text("mountPoint") + " is deleted, but still in this pod";
                }
            }
            for (S3Mount item : items) {
                String cause = item.pendingReason();
                if (cause != null) return cause;
            }
            return null;
        });
    }

    /** Each setting that is gone, with the value that it had. */
    private static List<String> dropped(JsonObject before, JsonObject after, String start) {
        List<String> dropped = new ArrayList<>();
        new TreeMap<>(before.map).forEach((field, value) -> {
            boolean gone = !after.map.containsKey(field);
            if (field.equals("secretRef")) {
                // New credentials take the place of the old, whatever their entries are named.
                if (gone)
                    dropped.add("the credentials of Secret " + before.at(field).text("name"));
            } else if (value instanceof Map) {
                dropped.addAll(dropped(before.at(field), after.at(field), start + field + "."));
            } else if (gone || (after.text(field).equals("InstanceProfile") && WITHOUT_SECRET.contains(value))) {
                dropped.add(start + field + "=" + value);
            }
        });
        return dropped;
    }

    /** Says what the caller may not expect of a mount that works. */
    private static void printNotes(S3Mount item, boolean madeSecret) {
        String point = "/mnt/" + item.path;
        String secret = item.spec.at("auth").at("secretRef").text("name");
        if (!secret.isEmpty() && !madeSecret)
            System.out.println(point + " follows the credentials in Secret " + secret + ".");
        String names = String.join(", ", new TreeMap<>(item.spec.at("hadoopProperties").map).keySet());
        if (!names.isEmpty()) {
            System.out.println("Warning: these extra configs act on s3a:// paths, and not on " + point + ": " + names);
        }
        SparkSettings.warnOfEncryption(item.mountPoint);
    }

    /** Names in the request the Secret that its credentials came from, or else makes one and returns it. */
    private static JsonObject storeCredentials(String name, MountRequest request, Rollback rollback)
            throws IOException {
        if (request.credentials == null) return null;
        JsonObject scope = SecretReferences.referenceTo(request.credentials);
        if (scope != null) {
            nameSecret(request, scope);
            return null;
        }
        JsonObject data = new JsonObject();
        for (int i = 0; i < request.credentials.size(); i++) {
            byte[] value = request.credentials.get(i).getBytes(UTF_8);
            data.with(SECRET_ENTRIES[i], Base64.getEncoder().encodeToString(value));
        }
        JsonObject body = JsonObject.of("metadata", JsonObject.of("generateName", name + "-keys-"))
                .with("data", data);
        JsonObject secret = Kube.request("POST", "secrets", "", body);
        rollback.add(() -> Kube.delete("secrets", secret));
        nameSecret(request, JsonObject.of("name", secret.at("metadata").text("name")));
        return secret;
    }

    private static void nameSecret(MountRequest request, JsonObject reference) {
        request.spec.with("auth", request.spec.at("auth").with("type", "Secret").with("secretRef", reference));
    }

    private static void setOwner(JsonObject secret, S3Mount owner) throws IOException {
        if (secret == null) return;
        JsonObject reference = S3Mount.kind().with("name", owner.name).with("uid", owner.uid);
        secret.at("metadata").with("ownerReferences", Collections.singletonList(reference));
        Kube.request("PUT", "secrets", "/" + secret.at("metadata").text("name"), secret);
    }

    private static void deleteOwnedSecret(S3Mount item) {
        String name = item.spec.at("auth").at("secretRef").text("name");
        if (name.isEmpty()) return;
        try {
            JsonObject secret = Kube.request("GET", "secrets", "/" + name, null);
            List<JsonObject> owners = secret.at("metadata").list("ownerReferences");
            if (owners.size() == 1 && owners.get(0).text("uid").equals(item.uid)) Kube.delete("secrets", secret);
        } catch (IOException ignored) {
            // The update has succeeded, and a Secret that stays behind still goes with its owner.
        }
    }

    private static void awaitUsable(S3Mount item) throws IOException {
        String failure = "Cannot mount /mnt/" + item.path;
        await(failure, () -> {
            S3Mount current = item.reread();
            JsonObject ready = current.readyCondition();
            if (ready.text("status").equals("False")) {
                String reason = ready.text("reason");
                boolean unpaid = reason.equals("AccessDenied") && !item.spec.isTrue("requesterPays");
                throw new IOException(
                        failure + ": " + reason + ": " + ready.text("message") + (unpaid ? REQUESTER_PAYS : ""));
            }
            String cause = current.pendingReason();
            if (cause != null) return cause;
            for (JsonObject warning : current.object.at("status").list("warnings")) {
                System.out.println("Warning: /mnt/" + item.path + ": " + warning.text("message"));
            }
            return null;
        });
    }

    private static void await(String failure, Condition condition) throws IOException {
        long start = System.nanoTime();
        for (long delay = 50; ; delay = Math.min(delay * 13 / 10, 1000)) {
            String cause = condition.pendingReason();
            if (cause == null) return;
            if (System.nanoTime() - start > TimeUnit.SECONDS.toNanos(WAIT_SECONDS)) {
                throw new IOException(
                        failure + ": after " + WAIT_SECONDS + " s, " + cause + ". Run `kubectl s3mount doctor`.");
            }
            Kube.sleep(delay);
        }
    }
}
