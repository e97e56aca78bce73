package dev.s3mount.pod;

import dev.s3mount.io.Json;
import dev.s3mount.io.JsonObject;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Arrays;
import java.util.List;
import java.util.Map;

/** A JSON file beside the jar, which the node's agent replaces by rename while the JVM runs. */
public final class PodFile {
    /** The pod's .s3mount folder. */
    public static final Path DIRECTORY = besideJar();

    private final Path path;
    private List<Object> version;
    private JsonObject content;

    public PodFile(String name) {
        path = DIRECTORY.resolve(name);
    }

    /**
     * The file's object, which is empty if there is no file. Callers share it, and must not change it.
     *
     * @throws UncheckedIOException if the file is there and cannot be read or parsed
     */
    public synchronized JsonObject read() {
        try {
            // Attributes come first: if the file is replaced in between, the next call reads it again.
            BasicFileAttributes now = Files.readAttributes(path, BasicFileAttributes.class);
            List<Object> seen = Arrays.asList(now.fileKey(), now.lastModifiedTime(), now.size());
            if (!seen.equals(version)) {
                content = parse(new String(Files.readAllBytes(path), StandardCharsets.UTF_8));
                version = seen;
            }
            return content;
        } catch (NoSuchFileException e) {
            return new JsonObject();
        } catch (IOException e) {
            throw new UncheckedIOException("s3mount cannot read " + path + ": " + e.getMessage(), e);
        }
    }

    private static JsonObject parse(String text) throws IOException {
        try {
            Object value = Json.parse(text);
            if (value instanceof Map) return new JsonObject(value);
            throw new IOException("it is not a JSON object");
        } catch (IllegalArgumentException e) {
            throw new IOException("it is not JSON: " + e.getMessage(), e);
        }
    }

    private static Path besideJar() {
        URL jar = PodFile.class.getProtectionDomain().getCodeSource().getLocation();
        try {
            return Paths.get(jar.toURI()).getParent();
        } catch (URISyntaxException e) {
            throw new IllegalStateException("s3mount cannot tell where its jar is", e);
        }
    }
}
