package dev.s3mount.io;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Warnings on stderr, since a program may have no logging, or have turned it down. */
public final class Warnings {
    private static final Set<String> GIVEN = ConcurrentHashMap.newKeySet();

    private Warnings() {}

    /** Prints the first message of each subject in this JVM. */
    public static void once(String subject, String message) {
        if (GIVEN.add(subject)) System.err.println("s3mount: WARNING: " + message);
    }

    public static boolean wasGiven(String subject) {
        return GIVEN.contains(subject);
    }
}
