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

/** `file:` for FileContext, Hadoop's second API. Paths in mounts go to MountFs, and all others to Hadoop's LocalFs. */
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

    private AbstractFileSystem route(Path... paths) throws IOException {
        for (Path path : paths) if (mounts.files.serves(path)) return mounts;
        return getMyFs();
    }

    @Override
    public void renameInternal(Path source, Path target) throws IOException {
        if (route(source, target) == mounts) mounts.renameInternal(source, target);
        else super.renameInternal(source, target);
    }

    @Override
    public void renameInternal(Path source, Path target, boolean overwrite) throws IOException {
        route(source, target).renameInternal(source, target, overwrite);
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
        return route(path).getFileStatus(path);
    }

    @Override
    public FileStatus getFileLinkStatus(Path path) throws IOException {
        return route(path).getFileLinkStatus(path);
    }

    @Override
    public Path resolvePath(Path path) throws IOException {
        return route(path).resolvePath(path);
    }

    @Override
    public void access(Path path, FsAction mode) throws IOException {
        route(path).access(path, mode);
    }

    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
        return route(path).listStatus(path);
    }

    @Override
    public RemoteIterator<LocatedFileStatus> listLocatedStatus(Path path) throws IOException {
        return route(path).listLocatedStatus(path);
    }

    @Override
    public BlockLocation[] getFileBlockLocations(Path path, long start, long length) throws IOException {
        return route(path).getFileBlockLocations(path, start, length);
    }

    @Override
    public FSDataInputStream open(Path path) throws IOException {
        return route(path).open(path);
    }

    @Override
    public FSDataInputStream open(Path path, int buffer) throws IOException {
        return route(path).open(path, buffer);
    }

    @Override
    public CompletableFuture<FSDataInputStream> openFileWithOptions(Path path, OpenFileParameters parameters)
            throws IOException {
        return route(path).openFileWithOptions(path, parameters);
    }

    @Override
    public FSDataOutputStream createInternal(
            Path path,
            EnumSet<CreateFlag> flags,
            FsPermission mode,
            int buffer,
            short copies,
            long block,
            Progressable progress,
            Options.ChecksumOpt checksum,
            boolean parents)
            throws IOException {
        return route(path).createInternal(path, flags, mode, buffer, copies, block, progress, checksum, parents);
    }

    @Override
    public boolean truncate(Path path, long length) throws IOException {
        return route(path).truncate(path, length);
    }

    @Override
    public void mkdir(Path path, FsPermission mode, boolean parents) throws IOException {
        route(path).mkdir(path, mode, parents);
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        return route(path).delete(path, recursive);
    }

    @Override
    public void setPermission(Path path, FsPermission mode) throws IOException {
        route(path).setPermission(path, mode);
    }

    @Override
    public void setOwner(Path path, String user, String group) throws IOException {
        route(path).setOwner(path, user, group);
    }

    @Override
    public void setTimes(Path path, long modified, long accessed) throws IOException {
        route(path).setTimes(path, modified, accessed);
    }

    @Override
    public boolean setReplication(Path path, short copies) throws IOException {
        return route(path).setReplication(path, copies);
    }
}
