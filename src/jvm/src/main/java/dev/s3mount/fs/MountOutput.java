package dev.s3mount.fs;

import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import org.apache.hadoop.fs.StreamCapabilities;
import org.apache.hadoop.fs.Syncable;

/** Writes a file of a mount. It is in S3 once `hsync` or `close` has returned. */
final class MountOutput extends OutputStream implements Syncable, StreamCapabilities {
    /** Each call to the engine costs two context switches, but a task may have hundreds of files open. */
    private static final int BUFFER = 256 << 10;

    private final MountPath path;
    private final FileChannel channel;
    private final OutputStream buffered;
    private boolean closed;

    MountOutput(MountPath path, FileChannel channel) {
        this.path = path;
        this.channel = channel;
        buffered = new BufferedOutputStream(Channels.newOutputStream(channel), BUFFER);
    }

    @Override
    public void write(int b) throws IOException {
        write(new byte[] {(byte) b}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int count) throws IOException {
        if (closed) throw new IOException("Cannot write " + path + ": the stream is closed");
        try {
            for (int done = 0; done < count; done += MountInput.LARGEST_CALL) {
                buffered.write(bytes, offset + done, Math.min(count - done, MountInput.LARGEST_CALL));
            }
        } catch (IOException e) {
            throw named(e);
        }
    }

    @Override
    public void flush() throws IOException {
        try {
            if (!closed) buffered.flush();
        } catch (IOException e) {
            throw named(e);
        }
    }

    /** Uploads nothing: some callers flush after each record, and an object can only be stored whole. */
    @Override
    public void hflush() throws IOException {
        flush();
    }

    @Override
    public void hsync() throws IOException {
        try {
            buffered.flush();
            channel.force(false);
        } catch (IOException e) {
            throw named(e);
        }
    }

    /** Syncs first: Java hides EINTR from close(2), and the engine stores an emptied file only after close. */
    @Override
    public void close() throws IOException {
        if (closed) return;
        closed = true;
        try (FileChannel closing = channel) {
            buffered.flush();
            closing.force(false);
        } catch (IOException e) {
            throw named(e);
        }
    }

    @Override
    public boolean hasCapability(String capability) {
        return HSYNC.equalsIgnoreCase(capability);
    }

    /** Subclasses tell of an interrupt or a closed stream, and Spark knows them by their class. */
    private IOException named(IOException e) {
        if (e.getClass() != IOException.class) return e;
        return new IOException("Cannot store " + path + ": " + e.getMessage() + ". See the pod's Events.", e);
    }
}
