package dev.s3mount.dbutils;

import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;

/** Takes back the steps of a call that did not reach its end, the last one first. */
final class Rollback implements Closeable {
    private final Deque<Closeable> steps = new ArrayDeque<>();

    void add(Closeable step) {
        steps.push(step);
    }

    /** Keeps the steps that were added so far. */
    void commit() {
        steps.clear();
    }

    @Override
    public void close() throws IOException {
        if (steps.isEmpty()) return;
        try {
            steps.pop().close();
        } finally {
            close();
        }
    }
}
