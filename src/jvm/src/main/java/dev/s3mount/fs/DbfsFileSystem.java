package dev.s3mount.fs;

import dev.s3mount.io.Warnings;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;

/** `dbfs:/mnt/x` and `dbfs:/x` are the mount x, wherever the pod has its root. */
public final class DbfsFileSystem extends MountFileSystem {
    private static final String MNT = "/mnt";
    private static final String DBFS_ROOT = "the DBFS root";

    public DbfsFileSystem() {
        super("dbfs");
    }

    @Override
    public void initialize(URI name, Configuration conf) throws IOException {
        if (name.getAuthority() != null) {
            throw new IOException("A dbfs: path names no host. Write dbfs:/mnt/NAME, with one slash after the colon.");
        }
        super.initialize(name, conf);
    }

    @Override
    String localPath(String path) {
        if (path.equals("/")) return MountTable.ROOT;
        return MountTable.ROOT + (MountTable.isWithin(path, MNT) ? path.substring(MNT.length()) : path);
    }

    /** Spark has always written through the path without /mnt, so it only warns. */
    @Override
    void beforeDestroying(Path path) throws IOException {
        String given = normalized(makeQualified(path));
        if (MountTable.isWithin(given, MNT) || Warnings.wasGiven(DBFS_ROOT) || !exists(path)) return;
        Warnings.once(
                DBFS_ROOT,
                "this job deletes or overwrites dbfs:" + given + ", which here is " + MNT + given
                        + " in a mount. On Databricks that path is in the DBFS root. Write dbfs:" + MNT + given
                        + " if the mount is meant. This is said once.");
    }

    /** The top shows only /mnt, so that a walk meets each file once. */
    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
        return makeQualified(path).isRoot()
                ? new FileStatus[] {directoryStatus(new Path(MNT))}
                : super.listStatus(path);
    }
}
