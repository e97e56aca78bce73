package dev.s3mount.fs;

import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.concurrent.CompletableFuture;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.AbstractFileSystem;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.CreateFlag;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FilterFs;
import org.apache.hadoop.fs.LocatedFileStatus;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.hadoop.fs.impl.OpenFileParameters;
import org.apache.hadoop.fs.local.LocalFs;
import org.apache.hadoop.fs.permission.FsAction;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/** What LocalOrMountFileSystem is to FileSystem, for FileContext. */
public final class LocalOrMountFs extends FilterFs {
  private static final String DEFAULTS = "core-default.xml";
  private static final String WRAPPED = "s3mount, for the file system that it wraps";

  private final MountFs mounts;

  public LocalOrMountFs(URI uri, Configuration conf) throws IOException, URISyntaxException {
    super(hadoopsOwn(uri, conf));
    mounts = new MountFs(uri, new MountFileSystem("file"), conf);
  }

  /** LocalFs has no public constructor. */
  private static AbstractFileSystem hadoopsOwn(URI uri, Configuration conf) throws IOException {
    Configuration stock = new Configuration(conf);
    stock.set("fs.AbstractFileSystem.file.impl", LocalFs.class.getName(), WRAPPED);
    return createFileSystem(uri, stock);
  }

  /** Whether the job has chosen no class in this fs.AbstractFileSystem.*.impl. */
  public static boolean isLeftToDefault(Configuration conf, String property) {
    String name = conf.getTrimmed(property);
    if (name == null) return true;
    if (!name.equals(LocalFs.class.getName()) || comesFrom(conf, property, WRAPPED)) return false;
    // A Configuration that was copied entry by entry, as Hive does, has lost its sources.
    return comesFrom(conf, property, DEFAULTS) || !comesFrom(conf, "hadoop.common.configuration.version", DEFAULTS);
  }

  private static boolean comesFrom(Configuration conf, String property, String source) {
    String[] sources = conf.getPropertySources(property);
    return sources != null && Arrays.asList(sources).contains(source);
  }

  private boolean isOurs(Path path) throws IOException {
    return mounts.files.serves(path);
  }

  @Override
  public void renameInternal(Path source, Path target) throws IOException {
    if (isOurs(source) || isOurs(target)) mounts.renameInternal(source, target);
    else super.renameInternal(source, target);
  }

  @Override
  public void renameInternal(Path source, Path target, boolean overwrite) throws IOException {
    if (isOurs(source) || isOurs(target)) mounts.renameInternal(source, target, overwrite);
    else super.renameInternal(source, target, overwrite);
  }

  @Override
  public FileStatus getFileStatus(Path path) throws IOException {
    return isOurs(path) ? mounts.getFileStatus(path) : super.getFileStatus(path);
  }

  @Override
  public FileStatus getFileLinkStatus(Path path) throws IOException {
    return isOurs(path) ? mounts.getFileLinkStatus(path) : super.getFileLinkStatus(path);
  }

  @Override
  public Path resolvePath(Path path) throws IOException {
    return isOurs(path) ? mounts.resolvePath(path) : super.resolvePath(path);
  }

  @Override
  public void access(Path path, FsAction mode) throws IOException {
    if (isOurs(path)) mounts.access(path, mode);
    else super.access(path, mode);
  }

  @Override
  public FileStatus[] listStatus(Path path) throws IOException {
    return isOurs(path) ? mounts.listStatus(path) : super.listStatus(path);
  }

  @Override
  public RemoteIterator<LocatedFileStatus> listLocatedStatus(Path path) throws IOException {
    return isOurs(path) ? mounts.listLocatedStatus(path) : super.listLocatedStatus(path);
  }

  @Override
  public BlockLocation[] getFileBlockLocations(Path path, long start, long length) throws IOException {
    return isOurs(path)
        ? mounts.getFileBlockLocations(path, start, length)
        : super.getFileBlockLocations(path, start, length);
  }

  @Override
  public FSDataInputStream open(Path path) throws IOException {
    return isOurs(path) ? mounts.open(path) : super.open(path);
  }

  @Override
  public FSDataInputStream open(Path path, int bufferSize) throws IOException {
    return isOurs(path) ? mounts.open(path, bufferSize) : super.open(path, bufferSize);
  }

  @Override
  public CompletableFuture<FSDataInputStream> openFileWithOptions(Path path,
      OpenFileParameters parameters) throws IOException {
    return isOurs(path) ? mounts.openFileWithOptions(path, parameters) : super.openFileWithOptions(path, parameters);
  }

  @Override
  public FSDataOutputStream createInternal(Path path, EnumSet<CreateFlag> flags, FsPermission permission, int buffer,
      short copies, long block, Progressable progress, Options.ChecksumOpt checksum,
      boolean parents) throws IOException {
    return isOurs(path)
        ? mounts.createInternal(path, flags, permission, buffer, copies, block, progress, checksum, parents)
        : super.createInternal(path, flags, permission, buffer, copies, block, progress, checksum, parents);
  }

  @Override
  public boolean truncate(Path path, long length) throws IOException {
    return isOurs(path) ? mounts.truncate(path, length) : super.truncate(path, length);
  }

  @Override
  public void mkdir(Path path, FsPermission permission, boolean parents) throws IOException {
    if (isOurs(path)) mounts.mkdir(path, permission, parents);
    else super.mkdir(path, permission, parents);
  }

  @Override
  public boolean delete(Path path, boolean recursive) throws IOException {
    return isOurs(path) ? mounts.delete(path, recursive) : super.delete(path, recursive);
  }

  @Override
  public void setPermission(Path path, FsPermission permission) throws IOException {
    if (isOurs(path)) mounts.setPermission(path, permission);
    else super.setPermission(path, permission);
  }

  @Override
  public void setOwner(Path path, String user, String group) throws IOException {
    if (isOurs(path)) mounts.setOwner(path, user, group);
    else super.setOwner(path, user, group);
  }

  @Override
  public void setTimes(Path path, long modified, long accessed) throws IOException {
    if (isOurs(path)) mounts.setTimes(path, modified, accessed);
    else super.setTimes(path, modified, accessed);
  }

  @Override
  public boolean setReplication(Path path, short replication) throws IOException {
    return isOurs(path) ? mounts.setReplication(path, replication) : super.setReplication(path, replication);
  }
}
