package dev.s3mount.dbutils;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardOpenOption.CREATE_NEW;

import dev.s3mount.io.FileErrors;
import dev.s3mount.io.NativePaths;
import dev.s3mount.io.Streams;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.AtomicMoveNotSupportedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.UUID;

/** Writes, copies, moves and removes files, so that a failure costs neither the source nor what the target held. */
final class FileOperations {
    /** One file or directory of a copy. */
    private static final class Step {
        final DbutilsPath from;
        final DbutilsPath to;
        final boolean isDirectory;

        Step(DbutilsPath from, DbutilsPath to, boolean isDirectory) {
            this.from = from;
            this.to = to;
            this.isDirectory = isDirectory;
        }
    }

    private FileOperations() {}

    static void write(DbutilsPath path, InputStream content, boolean overwrite) throws IOException {
        DbutilsPath target = path.resolved();
        BasicFileAttributes old = target.stat();
        if (old != null && !old.isRegularFile()) {
            throw new IOException("Cannot write " + target.shown + ": it is a directory or a device. Add a file name.");
        }
        if (old != null && !overwrite) {
            throw new FileAlreadyExistsException(target.shown + " already exists. Set overwrite to replace it.");
        }
        makeDirectories(target.file().getParent());
        // Closing a file stores it, however little was written. So an old one is replaced only by a finished one.
        Path temporary = old == null ? target.file() : target.file().resolveSibling(".s3mount-" + UUID.randomUUID());
        OutputStream file;
        try {
            file = Files.newOutputStream(temporary, CREATE_NEW);
        } catch (FileAlreadyExistsException e) {
            if (!overwrite || target.stat() == null) throw e;
            // Another writer came first.
            write(target, content, true);
            return;
        }
        try (Rollback rollback = new Rollback()) {
            rollback.add(() -> Files.deleteIfExists(temporary));
            try (Rollback closing = new Rollback()) {
                closing.add(() -> {
                    try {
                        file.close();
                    } catch (IOException e) {
                        if (old == null && target.mount != null && !isEmpty(temporary)) rollback.commit();
                        throw e;
                    }
                });
                if (old != null) Files.setPosixFilePermissions(temporary, Files.getPosixFilePermissions(target.file()));
                Streams.copy(content, file, Long.MAX_VALUE);
            } catch (IOException e) {
                throw target.failure("write", e);
            }
            if (old != null) Files.move(temporary, target.file(), ATOMIC_MOVE);
            rollback.commit();
        }
    }

    /**
     * In a mount, a failed close leaves the empty object that open has made. Anything else is another writer's: Java
     * does not tell ESTALE from other failures. Unlike stat, open asks the store.
     */
    private static boolean isEmpty(Path file) {
        try (InputStream content = Files.newInputStream(file)) {
            return content.read() < 0;
        } catch (IOException e) {
            return false;
        }
    }

    static void makeDirectories(Path directory) throws IOException {
        if (!Files.isDirectory(directory)) Files.createDirectories(directory);
    }

    static void copy(DbutilsPath source, DbutilsPath target, boolean into, boolean recurse) throws IOException {
        DbutilsPath destination = destination("copy", source, target, into, recurse);
        SparkSettings.warnOfEncryption(destination.mountPoint());
        copyAll(source.resolved(), destination);
    }

    static void move(DbutilsPath source, DbutilsPath wanted, boolean into, boolean recurse) throws IOException {
        requireRemovable("move", source);
        DbutilsPath target = destination("move", source, wanted, into, recurse);
        SparkSettings.warnOfEncryption(target.mountPoint());
        if (source.mountPoint().equals(target.mountPoint()) && !target.isDirectory() && rename(source, target)) return;
        // Only what was copied is removed, so a file that arrives meanwhile stays.
        List<Step> steps = copyAll(source, target);
        Collections.reverse(steps);
        for (Step step : steps) Files.delete(step.from.file());
    }

    static boolean remove(DbutilsPath path, boolean recurse) throws IOException {
        requireRemovable("remove", path);
        BasicFileAttributes status = path.stat(NOFOLLOW_LINKS);
        if (status == null) return false;
        if (status.isDirectory()) {
            if (recurse && removeInBatches(path)) return true;
            for (DbutilsPath child : path.children()) {
                if (!recurse) {
                    throw new IOException("Cannot remove " + path.shown
                            + ": the directory is not empty. Set recurse to remove it all.");
                }
                remove(child, true);
            }
        }
        Files.delete(path.file());
        return true;
    }

    /** Asks the engine, which declines if a file in the tree is open. */
    private static boolean removeInBatches(DbutilsPath path) throws IOException {
        Object rootDevice = Files.getAttribute(NativePaths.of(MountTable.ROOT), "unix:dev");
        if (path.mount == null || Files.getAttribute(path.file(), "unix:dev").equals(rootDevice)) return false;
        try {
            Files.move(path.file(), NativePaths.removal(path.file()), ATOMIC_MOVE);
            return true;
        } catch (FileSystemException e) {
            // Any cause but that one shows again when the files are removed one by one.
            if (FileErrors.isUnnamed(e)) return false;
            throw e;
        }
    }

    private static boolean rename(DbutilsPath source, DbutilsPath target) throws IOException {
        makeDirectories(target.file().getParent());
        try {
            Files.move(source.file(), target.file(), ATOMIC_MOVE);
            return true;
        } catch (AtomicMoveNotSupportedException e) {
            return false;
        }
    }

    private static void requireRemovable(String action, DbutilsPath path) throws IOException {
        String start = "Cannot " + action + " " + path.shown;
        if (path.leadsToMounts()) {
            throw new IllegalArgumentException(start + ": it holds the mounts. Name a path inside one of them.");
        }
        if (path.isMountPoint()) {
            throw new IllegalArgumentException(start + ": it is a mount point. Use unmount, or name a path inside it.");
        }
        path.requireWritable();
    }

    private static DbutilsPath destination(
            String action, DbutilsPath source, DbutilsPath wanted, boolean into, boolean recurse) throws IOException {
        boolean isDirectory = source.existing().isDirectory();
        if (isDirectory && !recurse) {
            throw new IllegalArgumentException("Cannot " + action + " " + source.shown
                    + ": it is a directory. Set recurse to " + action + " it all.");
        }
        DbutilsPath target = !isDirectory && (into || wanted.isDirectory()) ? wanted.child(source.name()) : wanted;
        requireOutsideSource(source, target);
        return target.resolved().requireWritable();
    }

    private static void requireOutsideSource(DbutilsPath source, DbutilsPath target) {
        if (MountTable.isWithin(target.address(), source.address())) {
            throw new IllegalArgumentException(
                    "Cannot write " + target.shown + ": it is the source, " + source.shown + ", or lies inside it.");
        }
    }

    /** Returns what was copied, parents first. */
    private static List<Step> copyAll(DbutilsPath source, DbutilsPath target) throws IOException {
        List<Step> steps = new ArrayList<>();
        walk(source, target, steps);
        for (Step step : steps) requireOutsideSource(source, step.to);
        for (Step step : steps) {
            if (step.isDirectory) {
                makeDirectories(step.to.file());
                continue;
            }
            try (InputStream content = Files.newInputStream(step.from.file())) {
                write(step.to, content, true);
            }
        }
        return steps;
    }

    private static void walk(DbutilsPath source, DbutilsPath target, List<Step> steps) throws IOException {
        boolean isDirectory = source.existing(NOFOLLOW_LINKS).isDirectory();
        if (!isDirectory && !source.existing().isRegularFile()) {
            throw new IllegalArgumentException(
                    "Cannot copy " + source.shown + ": it is a link to a directory, or a device.");
        }
        steps.add(new Step(source, target, isDirectory));
        if (isDirectory) for (DbutilsPath child : source.children()) walk(child, target.child(child.name()), steps);
    }
}
