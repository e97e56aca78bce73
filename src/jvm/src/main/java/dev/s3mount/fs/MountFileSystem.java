package dev.s3mount.fs;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.s3mount.io.FileErrors;
import dev.s3mount.io.NativePaths;
import dev.s3mount.io.Warnings;
import dev.s3mount.pod.MountTable;
import dev.s3mount.s3a.IgnoredEncryption;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.net.URI;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.OpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.List;
import java.util.SortedSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.BufferedFSInputStream;
import org.apache.hadoop.fs.CreateFlag;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileAlreadyExistsException;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.ParentNotDirectoryException;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.PathIsNotEmptyDirectoryException;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/**
 * Hadoop's calls on the pod's mounts. Its local file system will not do: java.io.File reports a failure as absence.
 * A name that is not there costs a round trip to S3 each time, so calls act first and look only if that fails.
 */
class MountFileSystem extends FileSystem {
    private static final int READ_BUFFER = 128 << 10;
    private static final int TRIES = 3;
    private static final FsPermission EVERYONE = FsPermission.createImmutable((short) 0777);
    private static final String USER = System.getProperty("user.name");

    private final URI uri;
    private Path workingDirectory;
    private long blockSize;

    MountFileSystem(String scheme) {
        uri = URI.create(scheme + ":///");
        workingDirectory = new Path(scheme + ":/");
    }

    /** The path in the pod for the path of a URI. */
    String localPath(String path) {
        return path;
    }

    /** Called before a delete, or a write that would replace what may be at the path. */
    void beforeDestroying(Path path) throws IOException {}

    private void warnOfEncryption(MountPath located) {
        // Hadoop's cache keeps the first Configuration, and drops that of a later session or write.
        for (Configuration conf : new Configuration[] {getConf(), LastConfiguration.ofThisThread()}) {
            String warning = conf == null ? null : IgnoredEncryption.warning(conf, located.mountPoint);
            if (warning != null) Warnings.once(warning, warning);
        }
    }

    @Override
    public void initialize(URI name, Configuration conf) throws IOException {
        super.initialize(name, conf);
        setConf(conf);
        blockSize = getDefaultBlockSize(workingDirectory);
    }

    @Override
    public String getScheme() {
        return uri.getScheme();
    }

    @Override
    public URI getUri() {
        return uri;
    }

    @Override
    public String getCanonicalServiceName() {
        return null;
    }

    @Override
    public Path getWorkingDirectory() {
        return workingDirectory;
    }

    @Override
    public void setWorkingDirectory(Path directory) {
        workingDirectory = makeQualified(directory);
    }

    private MountPath locate(Path path) throws IOException {
        Path qualified = makeQualified(path);
        return new MountPath(qualified, localPath(normalized(qualified)));
    }

    /** For `file:`. Most paths are far from the root, and must not depend on the table. */
    final boolean serves(Path path) throws IOException {
        Path absolute = path.isUriPathAbsolute() ? path : new Path(getWorkingDirectory(), path);
        return MountTable.isWithin(normalized(absolute), MountTable.ROOT)
                && !locate(absolute).isOrdinary();
    }

    /** A Path made from a URI keeps its trailing slash. */
    static String normalized(Path qualified) {
        String path = qualified.toUri().getPath();
        return path.length() > 1 && path.endsWith("/") ? path.substring(0, path.length() - 1) : path;
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
        MountPath located = locate(path);
        if (located.leadsToMounts()) return directoryStatus(path);
        return status(makeQualified(path), attributes(located.requireMount(), "find"));
    }

    private static BasicFileAttributes attributes(MountPath located, String action) throws IOException {
        try {
            return Files.readAttributes(located.file(), BasicFileAttributes.class);
        } catch (IOException e) {
            throw located.explain(action, e);
        }
    }

    private FileStatus status(Path path, BasicFileAttributes found) {
        long time = found.lastModifiedTime().toMillis();
        return new FileStatus(found.size(), found.isDirectory(), 1, blockSize, time, time, EVERYONE, USER, USER, path);
    }

    final FileStatus directoryStatus(Path path) {
        return new FileStatus(0, true, 1, blockSize, 0, 0, EVERYONE, USER, USER, makeQualified(path));
    }

    /** Built from parts, since Path would take a name with a colon for a URI. */
    private static Path child(Path parent, String name) {
        return new Path(parent.toUri().getScheme(), null, normalized(parent) + "/" + name);
    }

    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
        Path directory = makeQualified(path);
        MountPath located = locate(directory);
        if (located.leadsToMounts()) return listAboveMounts(directory, located);
        BasicFileAttributes found = attributes(located.requireMount(), "list");
        if (!found.isDirectory()) return new FileStatus[] {status(directory, found)};
        List<FileStatus> statuses = new ArrayList<>();
        try {
            forEachEntry(located.file(), (entry, attributes) -> {
                statuses.add(status(child(directory, NativePaths.name(entry)), attributes));
            });
        } catch (IOException e) {
            throw located.explain("list", e);
        }
        located.requireMounted();
        return statuses.toArray(new FileStatus[0]);
    }

    /** Asks no mount, so that a broken one does not hide the others. */
    private FileStatus[] listAboveMounts(Path directory, MountPath located) throws IOException {
        SortedSet<String> ours = located.namesTowardMounts();
        List<FileStatus> statuses = new ArrayList<>();
        for (String name : ours) statuses.add(directoryStatus(child(directory, name)));
        if (getScheme().equals("file")) {
            try (DirectoryStream<java.nio.file.Path> entries = Files.newDirectoryStream(located.file())) {
                for (java.nio.file.Path entry : entries) {
                    if (ours.contains(NativePaths.name(entry))) continue;
                    BasicFileAttributes attributes = Files.readAttributes(entry, BasicFileAttributes.class);
                    statuses.add(status(child(directory, NativePaths.name(entry)), attributes));
                }
            }
        }
        return statuses.toArray(new FileStatus[0]);
    }

    private interface Visitor {
        void visit(java.nio.file.Path entry, BasicFileAttributes attributes) throws IOException;
    }

    /** Takes each entry's attributes as it comes, while the kernel still has them from the listing. */
    private static void forEachEntry(java.nio.file.Path directory, Visitor visitor) throws IOException {
        try (DirectoryStream<java.nio.file.Path> entries = Files.newDirectoryStream(directory)) {
            for (java.nio.file.Path entry : entries) {
                try {
                    visitor.visit(entry, Files.readAttributes(entry, BasicFileAttributes.class));
                } catch (NoSuchFileException e) {
                    // Removed since it was listed.
                }
            }
        } catch (DirectoryIteratorException e) {
            throw e.getCause();
        }
    }

    @Override
    public FSDataInputStream open(Path path, int buffer) throws IOException {
        MountPath located = locate(path).requireMount();
        if (attributes(located, "open").isDirectory()) throw new FileNotFoundException(located + " is a directory");
        try {
            return new FSDataInputStream(new BufferedFSInputStream(new MountInput(located, statistics), READ_BUFFER));
        } catch (IOException e) {
            throw located.explain("open", e);
        }
    }

    @Override
    public FSDataOutputStream create(
            Path path,
            FsPermission mode,
            boolean overwrite,
            int buffer,
            short copies,
            long block,
            Progressable progress)
            throws IOException {
        return create(path, overwrite ? EnumSet.of(CreateFlag.OVERWRITE) : EnumSet.of(CreateFlag.CREATE), true);
    }

    @Override
    public FSDataOutputStream create(
            Path path,
            FsPermission mode,
            EnumSet<CreateFlag> flags,
            int buffer,
            short copies,
            long block,
            Progressable progress,
            Options.ChecksumOpt checksum)
            throws IOException {
        return create(path, flags, true);
    }

    @Override
    public FSDataOutputStream createNonRecursive(
            Path path,
            FsPermission mode,
            EnumSet<CreateFlag> flags,
            int buffer,
            short copies,
            long block,
            Progressable progress)
            throws IOException {
        return create(path, flags, false);
    }

    final FSDataOutputStream create(Path path, EnumSet<CreateFlag> flags, boolean withParents) throws IOException {
        MountPath located = locate(path).requireMount();
        if (flags.contains(CreateFlag.OVERWRITE)) beforeDestroying(path);
        if (!withParents || located.isMountPoint()) return write(located, flags);
        return retryIfStale(() -> {
            mkdirs(makeQualified(path).getParent());
            return write(located, flags);
        });
    }

    private FSDataOutputStream write(MountPath located, EnumSet<CreateFlag> flags) throws IOException {
        if (flags.contains(CreateFlag.OVERWRITE)) return write(located, CREATE, WRITE, TRUNCATE_EXISTING);
        if (!flags.contains(CreateFlag.APPEND)) return write(located, CREATE_NEW, WRITE);
        return flags.contains(CreateFlag.CREATE) ? write(located, CREATE, APPEND) : write(located, APPEND);
    }

    @Override
    public FSDataOutputStream append(Path path, int buffer, Progressable progress) throws IOException {
        return write(locate(path).requireMount(), APPEND);
    }

    private FSDataOutputStream write(MountPath located, OpenOption... options) throws IOException {
        warnOfEncryption(located);
        try {
            FileChannel channel = FileChannel.open(located.file(), options);
            return new FSDataOutputStream(new MountOutput(located, channel), statistics, channel.position());
        } catch (IOException e) {
            if (FileErrors.isUnnamed(e) && Files.isDirectory(located.file())) {
                throw new FileAlreadyExistsException(located + " is a directory");
            }
            throw located.explain("write", e);
        }
    }

    @Override
    public boolean truncate(Path path, long length) throws IOException {
        MountPath located = locate(path).requireMount();
        beforeDestroying(path);
        warnOfEncryption(located);
        try (FileChannel channel = FileChannel.open(located.file(), WRITE)) {
            if (length > channel.size()) {
                throw new IllegalArgumentException(located + " is shorter than " + length + " bytes");
            }
            channel.truncate(length).force(false);
            return true;
        } catch (IOException e) {
            throw located.explain("truncate", e);
        }
    }

    @Override
    public boolean mkdirs(Path path, FsPermission mode) throws IOException {
        MountPath located = locate(path);
        if (located.leadsToMounts()) return true;
        try {
            MountPath directory = located.requireMount();
            return retryIfStale(() -> makeDirectories(directory));
        } catch (IOException e) {
            throw located.explain("make the directory", e);
        }
    }

    private interface Operation<T> {
        T run() throws IOException;
    }

    /**
     * A directory that another pod has removed is still cached for a while. So it may be found, and be gone at the next
     * call. Spark does this to `_temporary` between any two jobs on one table.
     */
    private static <T> T retryIfStale(Operation<T> operation) throws IOException {
        for (int tried = 1; ; tried++) {
            try {
                return operation.run();
            } catch (NoSuchFileException | FileNotFoundException e) {
                if (tried == TRIES) throw e;
            }
        }
    }

    /** From the top down, since stat(2) of a known directory is free, and below a new one nothing need be asked. */
    private static boolean makeDirectories(MountPath located) throws IOException {
        located.requireMounted();
        java.nio.file.Path target = located.file();
        boolean missing = false;
        for (int depth = NativePaths.of(located.mountPoint).getNameCount(); depth < target.getNameCount(); depth++) {
            java.nio.file.Path directory = target.getRoot().resolve(target.subpath(0, depth + 1));
            missing = missing || !isDirectory(directory);
            try {
                if (missing) Files.createDirectory(directory);
            } catch (java.nio.file.FileAlreadyExistsException e) {
                if (!isDirectory(directory)) throw new ParentNotDirectoryException(directory + " is a file");
            }
        }
        return true;
    }

    private static boolean isDirectory(java.nio.file.Path path) throws IOException {
        try {
            return Files.readAttributes(path, BasicFileAttributes.class).isDirectory();
        } catch (NoSuchFileException e) {
            return false;
        }
    }

    /** A mount point is emptied, so that a job can overwrite a table that fills its mount. */
    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        MountPath located = locate(path).requireMount();
        try {
            BasicFileAttributes found = Files.readAttributes(located.file(), BasicFileAttributes.class);
            if (found.isDirectory() && !recursive && listStatus(path).length > 0) {
                throw new PathIsNotEmptyDirectoryException(located.toString());
            }
            beforeDestroying(path);
            if (located.isMountPoint()) {
                located.requireMounted();
                if (recursive) forEachEntry(located.file(), MountFileSystem::removeTree);
            } else if (recursive) {
                removeTree(located.file(), found);
            } else {
                Files.delete(located.file());
            }
            return true;
        } catch (IOException e) {
            if (located.isAbsence(e)) return false;
            throw located.explain("delete", e);
        }
    }

    private static void removeTree(java.nio.file.Path path, BasicFileAttributes attributes) throws IOException {
        if (attributes.isDirectory()) {
            try {
                Files.move(path, NativePaths.removal(path), ATOMIC_MOVE);
                return;
            } catch (IOException e) {
                if (!FileErrors.isUnnamed(e)) throw e;
            }
            // A file in it is open. Any other cause shows again here.
            forEachEntry(path, MountFileSystem::removeTree);
        }
        Files.delete(path);
    }

    /** As on S3A: false if the target is a file or a directory in use, but a file moves into a directory. */
    @Override
    public boolean rename(Path source, Path target) throws IOException {
        boolean isSame = locate(source).local.equals(locate(target).local);
        if (isSame) return getFileStatus(source).isFile();
        if (move(source, target, false)) return true;
        return getFileStatus(source).isFile()
                && getFileStatus(target).isDirectory()
                && move(source, child(makeQualified(target), source.getName()), false);
    }

    @Override
    @SuppressWarnings("deprecation")
    protected void rename(Path source, Path target, Options.Rename... options) throws IOException {
        rename(source, target, Arrays.asList(options).contains(Options.Rename.OVERWRITE));
    }

    /** FileContext's rename, which never moves into a directory. An overwritten file is at no time absent. */
    final void rename(Path source, Path target, boolean overwrite) throws IOException {
        boolean taken = !overwrite && getFileStatus(source).isDirectory() && exists(target);
        if (taken || !move(source, target, overwrite)) {
            throw new FileAlreadyExistsException(
                    "Cannot rename " + source + " to " + target + ", which already exists");
        }
    }

    /** False if the target is taken. */
    private boolean move(Path source, Path target, boolean overwrite) throws IOException {
        MountPath from = locate(source);
        MountPath to = locate(target);
        if (from.mountPoint == null && !from.isOrdinary()) from.requireMount();
        if (to.mountPoint == null && !to.isOrdinary()) to.requireMount();
        if (from.mountPoint == null || !from.mountPoint.equals(to.mountPoint)) {
            throw new IOException(
                    "Cannot rename " + from + " to " + to + ": they are not in one mount. Copy and delete.");
        }
        if (from.isMountPoint()) throw new IOException("Cannot rename " + from + ": it is a mount point.");
        if (to.isMountPoint()) return false;
        boolean isDirectory = attributes(from, "rename").isDirectory();
        if (overwrite) beforeDestroying(target);
        warnOfEncryption(to);
        return retryIfStale(() -> {
            mkdirs(makeQualified(target).getParent());
            return move(from, to, isDirectory, overwrite);
        });
    }

    private static boolean move(MountPath from, MountPath to, boolean isDirectory, boolean overwrite)
            throws IOException {
        // What a failed rename has left at the target must not pass for the cause of the failure.
        boolean wasTaken = isDirectory && Files.exists(to.file());
        try {
            // The engine's rename of a directory replaces no file in any case.
            Files.move(
                    from.file(), isDirectory || overwrite ? to.file() : NativePaths.noReplace(to.local), ATOMIC_MOVE);
            return true;
        } catch (java.nio.file.FileAlreadyExistsException e) {
            return false;
        } catch (IOException e) {
            if (wasTaken && FileErrors.isUnnamed(e) && !isEmptyDirectory(to.file())) return false;
            throw from.explain("rename", e);
        }
    }

    private static boolean isEmptyDirectory(java.nio.file.Path path) throws IOException {
        if (!isDirectory(path)) return false;
        try (DirectoryStream<java.nio.file.Path> entries = Files.newDirectoryStream(path)) {
            return !entries.iterator().hasNext();
        } catch (DirectoryIteratorException e) {
            throw e.getCause();
        }
    }
}
