package dev.s3mount.dbutils;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.s3mount.MountTable;
import dev.s3mount.fs.Failures;
import dev.s3mount.fs.NativePaths;
import java.io.FileNotFoundException;
import java.io.IOException;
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
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Where a user's path is among the pod's mounts. Unlike its namesake for Hadoop, it needs no class of Hadoop. */
final class Place {
  static final String ROOT = MountTable.root();

  private static final Pattern URI = Pattern.compile("([A-Za-z][A-Za-z0-9+.-]*):(?=/)");

  final String shown;
  final String local;
  /** Null outside the mounts. */
  final Fields mount;

  private final List<Fields> mounts;

  private Place(String shown, String local, List<Fields> mounts) {
    this.shown = shown;
    this.local = local;
    this.mounts = mounts;
    mount = mounts.stream().filter(entry -> isWithin(local, entry.text("mountPoint"))).findAny().orElse(null);
  }

  /** As on Databricks, a path with no scheme is a dbfs: path. */
  static Place of(String text) throws IOException {
    Matcher uri = URI.matcher(text);
    boolean hasScheme = uri.lookingAt();
    String scheme = hasScheme ? uri.group(1).toLowerCase(Locale.ROOT) : "dbfs";
    String rest = hasScheme ? text.substring(uri.end()) : text;
    if (!scheme.equals("dbfs") && !scheme.equals("file")) {
      // The rest may hold keys.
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
      return new Place("file:" + path, local, Pod.mounts());
    }
    String start = isWithin(path, ROOT) ? ROOT : isWithin(path, "/mnt") ? "/mnt" : "";
    return new Place("dbfs:" + path, normalise(ROOT + path.substring(start.length())), Pod.mounts());
  }

  static boolean isWithin(String path, String directory) {
    return directory.equals("/") ? path.startsWith("/") : MountTable.isWithin(path, directory);
  }

  static String dbfsPath(Fields mount) {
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

  Place child(String name) {
    return new Place(shown + (shown.endsWith("/") ? "" : "/") + name, normalise(local + "/" + name), mounts);
  }

  List<Place> children() throws IOException {
    List<Place> children = new ArrayList<>();
    try (DirectoryStream<Path> entries = Files.newDirectoryStream(file())) {
      for (Path entry : entries) children.add(child(NativePaths.name(entry)));
    } catch (DirectoryIteratorException e) {
      throw e.getCause();
    }
    children.sort(Comparator.comparing(child -> child.local));
    return children;
  }

  /** Mounts hold no links. */
  Place resolved() {
    return mount != null ? this : new Place(shown, realPath(local), mounts);
  }

  /** The same for every path to one object, also through two mounts of a bucket. */
  String address() {
    Place place = resolved();
    if (place.mount == null) return place.local;
    String below = place.local.substring(place.mount.text("mountPoint").length());
    return place.mount.text("source").replaceFirst("/$", "") + below;
  }

  /** Empty outside the mounts. */
  String mountPoint() {
    return mount == null ? "" : mount.text("mountPoint");
  }

  boolean isMountPoint() {
    return local.equals(mountPoint());
  }

  /** Whether it is spelled without /mnt, as /x or dbfs:/x. */
  private boolean isInDbfsRoot() {
    return shown.startsWith("dbfs:") && !isWithin(shown, "dbfs:/mnt") && !isWithin(shown, "dbfs:" + ROOT);
  }

  boolean leadsToMounts() {
    if (mount != null) return false;
    return isWithin(ROOT, local) || mounts.stream().anyMatch(entry -> isWithin(entry.text("mountPoint"), local));
  }

  /** Whether the place is below the root, and in something that is there without being a mount. */
  boolean isOwnVolume() {
    if (mount != null || leadsToMounts() || !isWithin(local, ROOT)) return false;
    Place step = new Place("", ROOT, mounts);
    for (String name : local.substring(ROOT.length() + 1).split("/")) {
      step = step.child(name);
      if (!step.leadsToMounts()) break;
    }
    return Files.exists(step.file(), NOFOLLOW_LINKS);
  }

  Place reachable() throws IOException {
    if (mount != null || leadsToMounts() || !isWithin(local, ROOT) || isOwnVolume()) return this;
    if (isWithin(shown, "dbfs:/databricks/init")) {
      throw new IllegalArgumentException(shown + ": no init script runs here. Set encryption for all pods with a"
          + " ClusterEncryptionPolicy, which `kubectl s3mount import SCRIPT` writes from the script.");
    }
    String known = mounts.isEmpty() ? "none" : mounts.stream().map(Place::dbfsPath).collect(Collectors.joining(", "));
    throw new FileNotFoundException(
        shown + " is not in a mount. This pod's mounts: " + known + ". For its own disk, write file:/");
  }

  Place writable() throws IOException {
    if (reachable().mount != null && mount.text("readOnly").equals("true")) {
      throw new AccessDeniedException(shown, null, "S3Mount " + mount.text("name") + " is read-only.");
    }
    if (isInDbfsRoot()) {
      throw new IllegalArgumentException("Cannot change " + shown + ": on Databricks that path is in the DBFS root, and"
          + " not in a mount. To change the mount, write /mnt" + local.substring(ROOT.length()));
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
      if (Failures.isAbsence(file(), e)) return null;
      throw e;
    }
  }

  BasicFileAttributes existing(LinkOption... options) throws IOException {
    BasicFileAttributes status = reachable().stat(options);
    if (status == null) throw new FileNotFoundException("No such file or directory: " + shown);
    return status;
  }

  boolean isDirectory() throws IOException {
    BasicFileAttributes status = stat();
    return status != null && status.isDirectory();
  }
}
