package dev.s3mount.dbutils;

import static dev.s3mount.pod.MountTable.ROOT;
import static dev.s3mount.pod.MountTable.isWithin;

import dev.s3mount.io.FileErrors;
import dev.s3mount.io.JsonObject;
import dev.s3mount.io.NativePaths;
import dev.s3mount.pod.MountTable;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.net.URI;
import java.nio.file.AccessDeniedException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.Locale;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A path that was given to dbutils.fs, looked up in the mount table. It needs no class of Hadoop. */
final class DbutilsPath {
    private static final Pattern URI = Pattern.compile("([A-Za-z][A-Za-z0-9+.-]*):(?=/)");

    /** The path as results and errors show it, with its scheme. */
    final String shown;
    /** The path in the pod. */
    final String local;
    /** The entry in the mount table. Null outside the mounts. */
    final JsonObject mount;

    private final MountTable table;

    private DbutilsPath(String shown, String local, MountTable table) {
        this.shown = shown;
        this.local = local;
        this.table = table;
        mount = table.entryOf(local);
    }

    /** As on Databricks, a path with no scheme is a dbfs: path. */
    static DbutilsPath of(String text) throws IOException {
        Matcher uri = URI.matcher(text);
        boolean hasScheme = uri.lookingAt();
        String scheme = hasScheme ? uri.group(1).toLowerCase(Locale.ROOT) : "dbfs";
        String rest = hasScheme ? text.substring(uri.end()) : text;
        if (!scheme.equals("dbfs") && !scheme.equals("file")) {
            // The rest may hold credentials.
            throw new IllegalArgumentException(
                    "dbutils.fs takes dbfs: and file: paths, not " + scheme + ":. Mount the bucket, and use /mnt.");
        }
        if (hasScheme && rest.matches("(?s)//[^/].*")) {
            throw new IllegalArgumentException(
                    "A " + scheme + ": path names no host. Write it with one slash after the colon.");
        }
        String path = normalise(rest);
        if (isWithin(path, "/dbfs")) {
            path = normalise(path.substring("/dbfs".length()));
        } else if (scheme.equals("file")) {
            // A link on the way must not hide that the path is in a mount, or above one.
            int slash = path.lastIndexOf('/');
            String local = normalise(realPath(path.substring(0, slash)) + path.substring(slash));
            return new DbutilsPath("file:" + path, local, MountTable.required());
        }
        String start = isWithin(path, ROOT) ? ROOT : isWithin(path, "/mnt") ? "/mnt" : "";
        return new DbutilsPath("dbfs:" + path, normalise(ROOT + path.substring(start.length())), MountTable.required());
    }

    static String dbfsPath(JsonObject mount) {
        return "/mnt" + mount.text("mountPoint").substring(ROOT.length());
    }

    private static String normalise(String path) {
        Deque<String> names = new ArrayDeque<>();
        for (String name : path.split("/")) {
            if (name.equals("..")) names.pollLast();
            else if (!name.isEmpty() && !name.equals(".")) names.add(name);
        }
        return "/" + String.join("/", names);
    }

    /** Resolves links as far as the path exists. */
    private static String realPath(String path) {
        if (path.isEmpty()) return path;
        try {
            return normalise(NativePaths.of(path).toRealPath().toUri().getPath());
        } catch (IOException e) {
            int slash = path.lastIndexOf('/');
            return normalise(realPath(path.substring(0, slash)) + path.substring(slash));
        }
    }

    Path file() {
        return NativePaths.of(local);
    }

    String name() {
        return shown.substring(shown.lastIndexOf('/') + 1);
    }

    DbutilsPath child(String name) {
        return new DbutilsPath(shown + (shown.endsWith("/") ? "" : "/") + name, normalise(local + "/" + name), table);
    }

    List<DbutilsPath> children() throws IOException {
        List<DbutilsPath> children = new ArrayList<>();
        try (DirectoryStream<Path> entries = Files.newDirectoryStream(file())) {
            for (Path entry : entries) children.add(child(NativePaths.name(entry)));
        } catch (DirectoryIteratorException e) {
            throw e.getCause();
        }
        children.sort(Comparator.comparing(child -> child.local));
        return children;
    }

    /** Mounts hold no links. */
    DbutilsPath resolved() {
        return mount != null ? this : new DbutilsPath(shown, realPath(local), table);
    }

    /** The same for every path to one object, also through two mounts of a bucket. */
    String address() {
        DbutilsPath path = resolved();
        if (path.mount == null) return path.local;
        String below = path.local.substring(path.mount.text("mountPoint").length());
        return path.mount.text("source").replaceFirst("/$", "") + below;
    }

    /** Empty outside the mounts. */
    String mountPoint() {
        return mount == null ? "" : mount.text("mountPoint");
    }

    boolean isMountPoint() {
        return local.equals(mountPoint());
    }

    /** Whether it is written without /mnt, as /x or dbfs:/x. */
    private boolean isInDbfsRoot() {
        return shown.startsWith("dbfs:") && !isWithin(shown, "dbfs:/mnt") && !isWithin(shown, "dbfs:" + ROOT);
    }

    boolean leadsToMounts() {
        return table.leadsToMounts(local);
    }

    boolean isInOwnVolume() {
        return table.isInOwnVolume(local);
    }

    DbutilsPath requireReachable() throws IOException {
        if (mount != null || leadsToMounts() || !isWithin(local, ROOT) || isInOwnVolume()) return this;
        if (isWithin(shown, "dbfs:/databricks/init")) {
            throw new IllegalArgumentException(shown + ": no init script runs here. Set encryption for all pods with a"
                    + " ClusterEncryptionPolicy, which `kubectl s3mount import SCRIPT` writes from the script.");
        }
        StringJoiner known = new StringJoiner(", ").setEmptyValue("none");
        for (JsonObject entry : table.entries()) known.add(dbfsPath(entry));
        throw new FileNotFoundException(
                shown + " is not in a mount. This pod's mounts: " + known + ". For its own disk, write file:/");
    }

    DbutilsPath requireWritable() throws IOException {
        if (requireReachable().mount != null && mount.isTrue("readOnly")) {
            throw new AccessDeniedException(shown, null, "S3Mount " + mount.text("name") + " is read-only.");
        }
        if (isInDbfsRoot()) {
            throw new IllegalArgumentException("Cannot change " + shown + ": on Databricks that path is in the DBFS"
                    + " root, and not in a mount. To change the mount, write /mnt" + local.substring(ROOT.length()));
        }
        return this;
    }

    /** For a failure on an open file, of which Java gives only the system's text. */
    IOException failure(String action, IOException cause) {
        String advice = mount == null ? "" : ". If S3 or KMS refuses, `kubectl get s3mounts` says what is missing";
        return new IOException("Cannot " + action + " " + shown + ": " + cause.getMessage() + advice, cause);
    }

    /** Null only if nothing is there. Unlike with Files.exists, a failure of the store is an error. */
    BasicFileAttributes stat(LinkOption... options) throws IOException {
        try {
            return Files.readAttributes(file(), BasicFileAttributes.class, options);
        } catch (FileSystemException e) {
            if (FileErrors.isAbsence(file(), e)) return null;
            throw e;
        }
    }

    BasicFileAttributes existing(LinkOption... options) throws IOException {
        BasicFileAttributes status = requireReachable().stat(options);
        if (status == null) throw new FileNotFoundException("No such file or directory: " + shown);
        return status;
    }

    boolean isDirectory() throws IOException {
        BasicFileAttributes status = stat();
        return status != null && status.isDirectory();
    }
}
