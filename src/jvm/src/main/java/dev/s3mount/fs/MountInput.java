package dev.s3mount.fs;

import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import org.apache.hadoop.fs.FSExceptionMessages;
import org.apache.hadoop.fs.FSInputStream;
import org.apache.hadoop.fs.FileSystem;

/** Reads a file of a mount. Hadoop's local stream would turn a failure into an Error, which ends an executor. */
final class MountInput extends FSInputStream {
    /** The most that the kernel passes in one call. Java keeps a native buffer as large as a thread's largest call. */
    static final int LARGEST_CALL = 1 << 20;

    private final MountPath path;
    private final FileChannel channel;
    private final long length;
    private final FileSystem.Statistics statistics;
    private long position;

    MountInput(MountPath path, FileSystem.Statistics statistics) throws IOException {
        this.path = path;
        this.statistics = statistics;
        channel = FileChannel.open(path.file());
        try {
            length = channel.size();
        } catch (IOException e) {
            channel.close();
            throw e;
        }
    }

    @Override
    public int read(long from, byte[] buffer, int offset, int count) throws IOException {
        validatePositionedReadArgs(from, buffer, offset, count);
        if (count == 0) return 0;
        try {
            int read = channel.read(ByteBuffer.wrap(buffer, offset, Math.min(count, LARGEST_CALL)), from);
            if (read > 0) statistics.incrementBytesRead(read);
            return read;
        } catch (IOException e) {
            // Subclasses tell of an interrupt or a closed stream, and Spark knows them by their class.
            if (e.getClass() != IOException.class) throw e;
            throw new IOException("Cannot read " + path + ": " + e.getMessage(), e);
        }
    }

    @Override
    public int read(byte[] buffer, int offset, int count) throws IOException {
        int read = read(position, buffer, offset, count);
        if (read > 0) position += read;
        return read;
    }

    @Override
    public int read() throws IOException {
        byte[] one = new byte[1];
        return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
    }

    @Override
    public void seek(long target) throws IOException {
        if (target < 0) throw new EOFException(FSExceptionMessages.NEGATIVE_SEEK);
        position = target;
    }

    @Override
    public long getPos() {
        return position;
    }

    @Override
    public boolean seekToNewSource(long target) {
        return false;
    }

    @Override
    public int available() {
        return (int) Math.max(0, Math.min(length - position, Integer.MAX_VALUE));
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }
}
