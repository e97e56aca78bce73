package dev.s3mount.fs;

import dev.s3mount.io.FileErrors;
import dev.s3mount.io.JsonObject;
import dev.s3mount.io.NativePaths;
import dev.s3mount.pod.MountTable;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.SortedSet;
import java.util.TreeSet;
import org.apache.hadoop.fs.FileAlreadyExistsException;

/** A Hadoop path, looked up in the mount table. It turns failures there into the exceptions that Hadoop expects. */
final class MountPath {
    /** The path in the pod. */
    final String local;
    /** Null outside the mounts. */
    final String mountPoint;

    private final Object shown;
    private final MountTable table;

    MountPath(Object shown, String local) throws IOException {
        try {
            table = MountTable.current();
        } catch (UncheckedIOException e) {
            throw new IOException(e.getMessage(), e.getCause());
        }
        this.shown = shown;
        this.local = local;
        JsonObject entry = table.entryOf(local);
        mountPoint = entry == null ? null : entry.text("mountPoint");
    }

    Path file() {
        return NativePaths.of(local);
    }

    boolean isMountPoint() {
        return local.equals(mountPoint);
    }

    boolean leadsToMounts() {
        return table.leadsToMounts(local);
    }

    /** For a path that leads to mounts: the next name on the way to each. */
    SortedSet<String> namesTowardMounts() {
        SortedSet<String> names = new TreeSet<>();
        for (String point : table.mountPoints()) {
            if (!point.startsWith(local + "/")) continue;
            names.add(point.substring(local.length() + 1).split("/")[0]);
        }
        return names;
    }

    /** Whether Hadoop's own code serves the path: it is outside the root, or in a volume of the pod's own below it. */
    boolean isOrdinary() {
        return !table.isPresent() || !MountTable.isWithin(local, MountTable.ROOT) || table.isInOwnVolume(local);
    }

    /** The error is no FileNotFoundException, which Spark would replace with its own or, if told to, ignore. */
    MountPath requireMount() throws IOException {
        if (mountPoint != null) return this;
        String known = table.mountPoints().isEmpty() ? "none" : String.join(", ", table.mountPoints());
        throw new IOException(shown + " is not in a mount. This pod's mounts: " + known
                + ". To see why one is missing, run `kubectl get s3mounts` in the pod's namespace.");
    }

    /** Whether a failure says that nothing is here. The table lags behind an unmount, which must not pass for that. */
    boolean isAbsence(IOException failure) throws IOException {
        if (!FileErrors.isAbsence(file(), failure)) return false;
        requireMounted();
        return true;
    }

    void requireMounted() throws IOException {
        try {
            if (!device(mountPoint).equals(device(MountTable.ROOT))) return;
        } catch (NoSuchFileException e) {
            // The mount point goes with the mount.
        }
        throw new IOException(shown + " cannot be reached: " + mountPoint + " is no longer mounted in this pod.");
    }

    /** The exception that Hadoop's callers expect for a failure of `action`. */
    IOException explain(String action, IOException failure) throws IOException {
        if (!(failure instanceof FileSystemException)) return failure;
        String start = "Cannot " + action + " " + shown + ": ";
        IOException explained;
        if (isAbsence(failure)) {
            explained = new FileNotFoundException(start + "No such file or directory");
        } else if (failure instanceof java.nio.file.FileAlreadyExistsException) {
            explained = new FileAlreadyExistsException(start + "it already exists");
        } else if (failure instanceof AccessDeniedException) {
            explained =
                    new AccessDeniedException(start + "Permission denied by S3 or KMS. See `kubectl get s3mounts`.");
        } else {
            explained = new IOException(start + ((FileSystemException) failure).getReason());
        }
        explained.initCause(failure);
        return explained;
    }

    private static Object device(String path) throws IOException {
        return Files.getAttribute(NativePaths.of(path), "unix:dev");
    }

    @Override
    public String toString() {
        return shown.toString();
    }
}
