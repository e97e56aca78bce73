package dev.s3mount.fs;

import java.io.IOException;
import java.net.URI;
import java.util.EnumSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.CreateFlag;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.LocatedFileStatus;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.hadoop.fs.permission.FsAction;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/**
 * `file:` and bare paths. Those of mounts go to MountFileSystem, and all others to Hadoop's own code. It takes Hadoop's
 * place by being last on the class path, where the JVM puts an agent's jar.
 */
public final class LocalOrMountFileSystem extends LocalFileSystem {
    private final MountFileSystem mounts = new MountFileSystem("file") {
        @Override
        public Path getWorkingDirectory() {
            return LocalOrMountFileSystem.this.getWorkingDirectory();
        }
    };
    private boolean actsAsHive;

    @Override
    public void initialize(URI name, Configuration conf) throws IOException {
        super.initialize(name, conf);
        mounts.initialize(name, conf);
        actsAsHive = HiveLocalFileSystem.wouldServe(LocalOrMountFileSystem.class.getClassLoader());
    }

    @Override
    @SuppressWarnings("deprecation")
    public boolean rename(Path source, Path target) throws IOException {
        if (mounts.serves(source) || mounts.serves(target)) return mounts.rename(source, target);
        return !(actsAsHive && isFile(target)) && super.rename(source, target);
    }

    @Override
    protected void rename(Path source, Path target, Options.Rename... options) throws IOException {
        if (mounts.serves(source) || mounts.serves(target)) mounts.rename(source, target, options);
        else super.rename(source, target, options);
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
        return mounts.serves(path) ? mounts.getFileStatus(path) : super.getFileStatus(path);
    }

    @Override
    public FileStatus getFileLinkStatus(Path path) throws IOException {
        return mounts.serves(path) ? mounts.getFileLinkStatus(path) : super.getFileLinkStatus(path);
    }

    @Override
    public Path resolvePath(Path path) throws IOException {
        return mounts.serves(path) ? mounts.resolvePath(path) : super.resolvePath(path);
    }

    @Override
    public void access(Path path, FsAction mode) throws IOException {
        if (mounts.serves(path)) mounts.access(path, mode);
        else super.access(path, mode);
    }

    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
        return mounts.serves(path) ? mounts.listStatus(path) : super.listStatus(path);
    }

    @Override
    public RemoteIterator<FileStatus> listStatusIterator(Path path) throws IOException {
        return mounts.serves(path) ? mounts.listStatusIterator(path) : super.listStatusIterator(path);
    }

    @Override
    public RemoteIterator<LocatedFileStatus> listLocatedStatus(Path path) throws IOException {
        return mounts.serves(path) ? mounts.listLocatedStatus(path) : super.listLocatedStatus(path);
    }

    @Override
    public FSDataInputStream open(Path path, int buffer) throws IOException {
        return mounts.serves(path) ? mounts.open(path, buffer) : super.open(path, buffer);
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
        return mounts.serves(path)
                ? mounts.create(path, mode, overwrite, buffer, copies, block, progress)
                : super.create(path, mode, overwrite, buffer, copies, block, progress);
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
        return mounts.serves(path)
                ? mounts.create(path, mode, flags, buffer, copies, block, progress, checksum)
                : super.create(path, mode, flags, buffer, copies, block, progress, checksum);
    }

    @Override
    public FSDataOutputStream createNonRecursive(
            Path path,
            FsPermission mode,
            boolean overwrite,
            int buffer,
            short copies,
            long block,
            Progressable progress)
            throws IOException {
        return mounts.serves(path)
                ? mounts.createNonRecursive(path, mode, overwrite, buffer, copies, block, progress)
                : super.createNonRecursive(path, mode, overwrite, buffer, copies, block, progress);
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
        return mounts.serves(path)
                ? mounts.createNonRecursive(path, mode, flags, buffer, copies, block, progress)
                : super.createNonRecursive(path, mode, flags, buffer, copies, block, progress);
    }

    @Override
    public FSDataOutputStream append(Path path, int buffer, Progressable progress) throws IOException {
        return mounts.serves(path) ? mounts.append(path, buffer, progress) : super.append(path, buffer, progress);
    }

    @Override
    public boolean truncate(Path path, long length) throws IOException {
        return mounts.serves(path) ? mounts.truncate(path, length) : super.truncate(path, length);
    }

    @Override
    public boolean mkdirs(Path path) throws IOException {
        return mounts.serves(path) ? mounts.mkdirs(path) : super.mkdirs(path);
    }

    @Override
    public boolean mkdirs(Path path, FsPermission mode) throws IOException {
        return mounts.serves(path) ? mounts.mkdirs(path, mode) : super.mkdirs(path, mode);
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        return mounts.serves(path) ? mounts.delete(path, recursive) : super.delete(path, recursive);
    }

    @Override
    public void setPermission(Path path, FsPermission mode) throws IOException {
        if (mounts.serves(path)) mounts.setPermission(path, mode);
        else super.setPermission(path, mode);
    }

    @Override
    public void setOwner(Path path, String user, String group) throws IOException {
        if (mounts.serves(path)) mounts.setOwner(path, user, group);
        else super.setOwner(path, user, group);
    }

    @Override
    public void setTimes(Path path, long modified, long accessed) throws IOException {
        if (mounts.serves(path)) mounts.setTimes(path, modified, accessed);
        else super.setTimes(path, modified, accessed);
    }

    @Override
    public boolean setReplication(Path path, short copies) throws IOException {
        return mounts.serves(path) ? mounts.setReplication(path, copies) : super.setReplication(path, copies);
    }

    @Override
    public void copyFromLocalFile(boolean move, boolean overwrite, Path source, Path path) throws IOException {
        if (mounts.serves(path)) mounts.copyFromLocalFile(move, overwrite, source, path);
        else super.copyFromLocalFile(move, overwrite, source, path);
    }

    @Override
    public void copyFromLocalFile(boolean move, boolean overwrite, Path[] sources, Path path) throws IOException {
        if (mounts.serves(path)) mounts.copyFromLocalFile(move, overwrite, sources, path);
        else super.copyFromLocalFile(move, overwrite, sources, path);
    }
}
