package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.JsonObject;
import dev.s3mount.io.Streams;
import dev.s3mount.pod.MountTable;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;

/**
 * Mounts, and the files in them. A path is /mnt/NAME/…, dbfs:/mnt/NAME/…, or file:/… for the pod's own disk.
 *
 * <p>The shapes are for Scala's sake. Overloads stand in for default arguments, the parameters have Databricks' names,
 * extraConfigs is a Map of either language, and results are arrays, to which Scala adds its collections' methods.
 */
public final class Fs {
    private static final int HEAD_BYTES = 65536;

    private interface Call<T> {
        T run() throws IOException;
    }

    private interface Change {
        void run() throws IOException;
    }

    Fs() {}

    /** Makes an S3Mount for the namespace, and returns when the path works. A failure leaves nothing behind. */
    public boolean mount(String source, String mountPoint, String encryptionType, String owner, Object extraConfigs)
            throws IOException {
        MountOperations.create(mountPoint, request(source, encryptionType, extraConfigs));
        return true;
    }

    public boolean mount(String source, String mountPoint, String encryptionType, Object extraConfigs)
            throws IOException {
        return mount(source, mountPoint, encryptionType, null, extraConfigs);
    }

    public boolean mount(String source, String mountPoint, String encryptionType, String owner) throws IOException {
        return mount(source, mountPoint, encryptionType, owner, null);
    }

    public boolean mount(String source, String mountPoint, String encryptionType) throws IOException {
        return mount(source, mountPoint, encryptionType, null, null);
    }

    public boolean mount(String source, String mountPoint, Object extraConfigs) throws IOException {
        return mount(source, mountPoint, "", null, extraConfigs);
    }

    public boolean mount(String source, String mountPoint) throws IOException {
        return mount(source, mountPoint, "", null, null);
    }

    /** Gives an existing mount these settings in place of its own. A failure leaves it as it was. */
    public boolean updateMount(
            String source, String mountPoint, String encryptionType, String owner, Object extraConfigs)
            throws IOException {
        MountOperations.update(mountPoint, request(source, encryptionType, extraConfigs));
        return true;
    }

    public boolean updateMount(String source, String mountPoint, String encryptionType, Object extraConfigs)
            throws IOException {
        return updateMount(source, mountPoint, encryptionType, null, extraConfigs);
    }

    public boolean updateMount(String source, String mountPoint, String encryptionType, String owner)
            throws IOException {
        return updateMount(source, mountPoint, encryptionType, owner, null);
    }

    public boolean updateMount(String source, String mountPoint, String encryptionType) throws IOException {
        return updateMount(source, mountPoint, encryptionType, null, null);
    }

    public boolean updateMount(String source, String mountPoint, Object extraConfigs) throws IOException {
        return updateMount(source, mountPoint, "", null, extraConfigs);
    }

    public boolean updateMount(String source, String mountPoint) throws IOException {
        return updateMount(source, mountPoint, "", null, null);
    }

    static MountRequest request(String source, String encryptionType, Object extraConfigs) {
        MountRequest configured = ExtraConfigs.translate(extraConfigs);
        return configured.merge(MountArguments.parseSource(source), MountArguments.parseEncryption(encryptionType));
    }

    /** Deletes the S3Mount, for every pod, and returns when the path is gone here. No object is deleted. */
    public boolean unmount(String mountPoint) throws IOException {
        MountOperations.delete(S3Mount.at(mountPoint));
        System.out.println(mountPoint + " has been unmounted.");
        return true;
    }

    /** Returns when this pod has what the namespace has. */
    public boolean refreshMounts() throws IOException {
        MountOperations.refresh();
        return true;
    }

    /** This pod's mounts. */
    public MountInfo[] mounts() throws IOException {
        Collection<JsonObject> entries = MountTable.required().entries();
        return entries.stream().map(Fs::describeMount).toArray(MountInfo[]::new);
    }

    private static MountInfo describeMount(JsonObject mount) {
        String type = mount.at("encryption").text("type").toLowerCase(Locale.ROOT);
        String key = mount.at("encryption").text("kmsKey");
        String source = "s3a" + mount.text("source").substring(2).replaceFirst("/$", "");
        return new MountInfo(DbutilsPath.dbfsPath(mount), source, key.isEmpty() ? type : type + ":" + key);
    }

    /** What a directory holds, by name, or the one file. */
    public FileInfo[] ls(String dir) throws IOException {
        return explained(() -> list(DbutilsPath.of(dir)));
    }

    private static FileInfo[] list(DbutilsPath path) throws IOException {
        if (path.shown.equals("dbfs:/")) return new FileInfo[] {new FileInfo("dbfs:/mnt/", "mnt/", 0, 0)};
        BasicFileAttributes status = path.existing();
        if (!status.isDirectory()) return new FileInfo[] {describe(path, status)};
        List<FileInfo> infos = new ArrayList<>();
        for (DbutilsPath child : path.children()) {
            // Null if it was deleted meanwhile.
            BasicFileAttributes found = child.stat();
            if (found != null && !child.local.equals(MountTable.ROOT + "/.s3mount")) infos.add(describe(child, found));
        }
        infos.sort(Comparator.comparing(FileInfo::path));
        return infos.toArray(new FileInfo[0]);
    }

    private static FileInfo describe(DbutilsPath path, BasicFileAttributes status) {
        long modified = status.lastModifiedTime().toMillis();
        if (status.isDirectory()) return new FileInfo(path.shown + "/", path.name() + "/", 0, modified);
        return new FileInfo(path.shown, path.name(), status.size(), modified);
    }

    /** The start of a file, read as UTF-8. */
    public String head(String file, int maxBytes) throws IOException {
        return explained(() -> readStart(DbutilsPath.of(file), maxBytes));
    }

    private static String readStart(DbutilsPath path, int maxBytes) throws IOException {
        if (maxBytes < 0) throw new IllegalArgumentException("the number of bytes to read cannot be negative");
        if (path.existing().isDirectory()) throw new IllegalArgumentException("Cannot head a directory: " + path.shown);
        try (InputStream content = Files.newInputStream(path.file())) {
            String start = new String(Streams.read(content, maxBytes), UTF_8);
            if (content.read() >= 0) System.out.println("[Truncated to first " + maxBytes + " bytes]");
            return start;
        } catch (IOException e) {
            throw e instanceof FileSystemException ? e : path.failure("read", e);
        }
    }

    public String head(String file) throws IOException {
        return head(file, HEAD_BYTES);
    }

    /** Writes text as UTF-8, and returns when it is stored. */
    public boolean put(String file, String contents, boolean overwrite) throws IOException {
        DbutilsPath path = DbutilsPath.of(file);
        if (path.isMountPoint() || path.leadsToMounts() || file.endsWith("/")) {
            throw new IllegalArgumentException("put needs a file name, such as " + path.child("NAME.txt").shown + ": "
                    + file + " is a directory.");
        }
        byte[] data = contents.getBytes(UTF_8);
        SparkSettings.warnOfEncryption(path.requireWritable().mountPoint());
        change(() -> FileOperations.write(path, new ByteArrayInputStream(data), overwrite));
        System.out.println("Wrote " + data.length + " bytes.");
        return true;
    }

    public boolean put(String file, String contents) throws IOException {
        return put(file, contents, false);
    }

    /** Makes a directory and its parents, unless they exist. */
    public boolean mkdirs(String dir) throws IOException {
        DbutilsPath path = DbutilsPath.of(dir);
        if (path.isDirectory()) return true;
        return change(
                () -> FileOperations.makeDirectories(path.requireWritable().file()));
    }

    /** Copies a file to `to` or into it, or what a directory holds into `to`. Files of the same name are replaced. */
    public boolean cp(String from, String to, boolean recurse) throws IOException {
        return change(() -> FileOperations.copy(DbutilsPath.of(from), DbutilsPath.of(to), to.endsWith("/"), recurse));
    }

    public boolean cp(String from, String to) throws IOException {
        return cp(from, to, false);
    }

    /** As cp, and then removes the source. Nothing is removed until all is copied. */
    public boolean mv(String from, String to, boolean recurse) throws IOException {
        return change(() -> FileOperations.move(DbutilsPath.of(from), DbutilsPath.of(to), to.endsWith("/"), recurse));
    }

    public boolean mv(String from, String to) throws IOException {
        return mv(from, to, false);
    }

    /** Removes a file or a directory. False if there was none. */
    public boolean rm(String dir, boolean recurse) throws IOException {
        return explained(() -> FileOperations.remove(DbutilsPath.of(dir), recurse));
    }

    public boolean rm(String dir) throws IOException {
        return rm(dir, false);
    }

    private static boolean change(Change change) throws IOException {
        return explained(() -> {
            change.run();
            return true;
        });
    }

    /** Java's own exception for a denial says no more than the path. */
    private static <T> T explained(Call<T> call) throws IOException {
        try {
            return call.run();
        } catch (AccessDeniedException e) {
            if (e.getReason() != null) throw e;
            String remedy = "In a mount, that is by S3 or KMS: `kubectl get s3mounts` says what is missing";
            throw new AccessDeniedException(e.getMessage(), null, "access is denied. " + remedy);
        }
    }
}
