package dev.s3mount.fs;

import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.EnumSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.CreateFlag;
import org.apache.hadoop.fs.DelegateToFileSystem;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/** Mounts through FileContext, which Structured Streaming uses. Hadoop's adapter would check first and then act. */
public final class MountFs extends DelegateToFileSystem {
    final MountFileSystem files;

    /** For `dbfs:`. */
    public MountFs(URI uri, Configuration conf) throws IOException, URISyntaxException {
        this(uri, new DbfsFileSystem(), conf);
    }

    MountFs(URI uri, MountFileSystem files, Configuration conf) throws IOException, URISyntaxException {
        super(uri, files, conf, files.getScheme(), false);
        this.files = files;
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
        return files.create(path, flags, parents);
    }

    @Override
    public void renameInternal(Path source, Path target) throws IOException {
        files.rename(source, target, false);
    }

    @Override
    public void renameInternal(Path source, Path target, boolean overwrite) throws IOException {
        files.rename(source, target, overwrite);
    }

    /** Object keys may hold colons, as local names may. */
    @Override
    public boolean isValidName(String path) {
        return true;
    }
}
