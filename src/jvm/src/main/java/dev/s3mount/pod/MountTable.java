package dev.s3mount.pod;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.s3mount.io.JsonObject;
import dev.s3mount.io.NativePaths;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** One version of mounts.json: the pod and its mounts. Paths are absolute and normalised, with no trailing slash. */
public final class MountTable {
    /** The directory that holds the mounts: /mnt, unless the pod has moved it. */
    public static final String ROOT =
            PodFile.DIRECTORY.resolve("..").normalize().toString();

    private static final PodFile FILE = new PodFile("mounts.json");

    private final JsonObject json = FILE.read();
    private final Map<String, JsonObject> entries = new TreeMap<>();

    private MountTable() {
        for (JsonObject entry : json.list("mounts")) entries.put(entry.text("mountPoint"), entry);
    }

    public static MountTable current() {
        return new MountTable();
    }

    /** The current table, for dbutils, which can do nothing without one. */
    public static MountTable required() throws IOException {
        MountTable table = current();
        if (table.isPresent()) return table;
        throw new IOException(PodFile.DIRECTORY + "/mounts.json is missing: dbutils works only in a pod with the label"
                + " s3mount.dev/cluster, and from the jar that the pod is given");
    }

    /** Whether the path is the directory or lies below it. */
    public static boolean isWithin(String path, String directory) {
        return path.equals(directory) || path.startsWith(directory.equals("/") ? "/" : directory + "/");
    }

    /** False if the jar has been copied away from its files, so that the root means nothing. */
    public boolean isPresent() {
        return json.map.get("mounts") instanceof List;
    }

    /** The pod's namespace, name and serviceAccount. */
    public JsonObject pod() {
        return json.at("pod");
    }

    /** The names in the pod's annotation s3mount.dev/only. Empty if it takes every S3Mount. */
    public List<String> only() {
        return json.texts("only");
    }

    public boolean leavesOut(String name) {
        return !only().isEmpty() && !only().contains(name);
    }

    public Set<String> mountPoints() {
        return entries.keySet();
    }

    public Collection<JsonObject> entries() {
        return entries.values();
    }

    /** The entry of the mount that the path is within, or null. */
    public JsonObject entryOf(String path) {
        for (String mountPoint : mountPoints()) if (isWithin(path, mountPoint)) return entries.get(mountPoint);
        return null;
    }

    /** Whether the path is the root or above it, or a directory such as /mnt/raw that leads to a nested mount. */
    public boolean leadsToMounts(String path) {
        return isWithin(ROOT, path) || mountPoints().stream().anyMatch(point -> point.startsWith(path + "/"));
    }

    /** Whether the path is below the root, and in something that is there without being a mount. */
    public boolean isInOwnVolume(String path) {
        if (!isWithin(path, ROOT) || entryOf(path) != null || leadsToMounts(path)) return false;
        int end = ROOT.length();
        do {
            end = (path + "/").indexOf('/', end + 1);
        } while (leadsToMounts(path.substring(0, end)));
        return Files.exists(NativePaths.of(path.substring(0, end)), NOFOLLOW_LINKS);
    }
}
