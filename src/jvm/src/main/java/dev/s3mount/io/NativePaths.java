package dev.s3mount.io;

import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.UUID;

/**
 * Converts between text and paths. Names on a mount are UTF-8, but Java encodes them by the locale, which is ASCII in
 * many images. Only a URI carries exact bytes.
 */
public final class NativePaths {
    private NativePaths() {}

    public static Path of(String path) {
        return isAscii(path) ? Paths.get(path) : Paths.get(URI.create(uri(path)));
    }

    /** The name by which the engine is asked for RENAME_NOREPLACE: see src/fs/vfs/rename_commands.go. */
    public static Path noReplace(String path) {
        return Paths.get(URI.create(uri(path) + "%FFnoreplace" + UUID.randomUUID()));
    }

    /** The name by which it is asked to remove a directory with all that it holds. */
    public static Path removal(Path directory) {
        return directory.resolveSibling(
                Paths.get(URI.create("file:///%FFremove" + UUID.randomUUID())).getFileName());
    }

    public static String name(Path path) {
        String name = path.getFileName().toString();
        if (isAscii(name)) return name;
        String exact = path.toUri().getPath();
        int end = exact.length() - (exact.endsWith("/") ? 1 : 0);
        return exact.substring(exact.lastIndexOf('/', end - 1) + 1, end);
    }

    private static boolean isAscii(String text) {
        return text.chars().allMatch(c -> c < 0x80);
    }

    private static String uri(String path) {
        StringBuilder uri = new StringBuilder("file://");
        for (byte b : path.getBytes(StandardCharsets.UTF_8)) {
            if (b == '/') uri.append('/');
            else uri.append('%').append(Character.forDigit(b >> 4 & 15, 16)).append(Character.forDigit(b & 15, 16));
        }
        return uri.toString();
    }
}
