package dev.s3mount.io;

import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;

/**
 * Tells what a failed call on a path means. Java has classes for a few errno values, and gives the others only as text
 * in the user's language. So their meaning is told from the state of the files, and never from that text.
 */
public final class FileErrors {
    private FileErrors() {}

    /** Whether the errno of a failed call on a path has no class of its own, as with ENOTDIR, EBUSY and EIO. */
    public static boolean isUnnamed(IOException failure) {
        return failure.getClass() == FileSystemException.class;
    }

    /** Whether the failure says that nothing is at the path: ENOENT, or ENOTDIR for a file on the way to it. */
    public static boolean isAbsence(Path path, IOException failure) {
        if (failure instanceof NoSuchFileException) return true;
        if (!isUnnamed(failure)) return false;
        // From the top down, since known directories cost no request, and a store that is away is then asked only once.
        for (int depth = 1; depth < path.getNameCount(); depth++) {
            Path parent = path.getRoot().resolve(path.subpath(0, depth));
            try {
                if (!Files.readAttributes(parent, BasicFileAttributes.class).isDirectory()) return true;
            } catch (IOException e) {
                return false;
            }
        }
        return false;
    }
}
