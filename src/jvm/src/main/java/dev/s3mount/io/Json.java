package dev.s3mount.io;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.stream.Collectors;

/**
 * Reads and writes JSON. Every JVM of a pod reads jvm.json before main, and a shaded Jackson would add some 40 ms to
 * each start. A library's errors would also quote the text, which may hold credentials.
 */
public final class Json {
    private static final String ESCAPES = "\"\\/bfnrt";
    private static final String ESCAPED = "\"\\/\b\f\n\r\t";

    private final String text;
    private int at;

    private Json(String text) {
        this.text = text;
        this.at = text.startsWith("\uFEFF") ? 1 : 0;
    }

    /** Gives a Map, List, String, Boolean, Number or null. An error never quotes the text. */
    public static Object parse(String text) {
        Json json = new Json(text);
        Object value = json.value();
        json.skipSpace();
        if (json.at < text.length()) throw json.expected("the end");
        return value;
    }

    public static String write(Object value) {
        if (value instanceof JsonObject) return write(((JsonObject) value).map);
        if (value instanceof List) {
            return ((List<?>) value).stream().map(Json::write).collect(Collectors.joining(",", "[", "]"));
        }
        if (value instanceof Map) {
            StringJoiner fields = new StringJoiner(",", "{", "}");
            ((Map<?, ?>) value).forEach((name, field) -> fields.add(write(name) + ":" + write(field)));
            return fields.toString();
        }
        if (!(value instanceof String)) return String.valueOf(value);
        StringBuilder text = new StringBuilder("\"");
        for (char c : ((String) value).toCharArray()) {
            if (c < ' ' || c > '~' || c == '"' || c == '\\') text.append(String.format("\\u%04x", (int) c));
            else text.append(c);
        }
        return text.append('"').toString();
    }

    private Object value() {
        if (take("{")) return object();
        if (take("[")) return array();
        if (take("\"")) return string();
        if (take("true")) return true;
        if (take("false")) return false;
        if (take("null")) return null;
        return number();
    }

    private Map<String, Object> object() {
        Map<String, Object> fields = new LinkedHashMap<>();
        if (take("}")) return fields;
        do {
            require("\"");
            String name = string();
            require(":");
            fields.put(name, value());
        } while (take(","));
        require("}");
        return fields;
    }

    private List<Object> array() {
        List<Object> items = new ArrayList<>();
        if (take("]")) return items;
        do {
            items.add(value());
        } while (take(","));
        require("]");
        return items;
    }

    private String string() {
        StringBuilder value = new StringBuilder();
        for (char c = next(); c != '"'; c = next()) value.append(c == '\\' ? escaped() : c);
        return value.toString();
    }

    private char escaped() {
        char kind = next();
        if (ESCAPES.indexOf(kind) >= 0) return ESCAPED.charAt(ESCAPES.indexOf(kind));
        if (kind != 'u') throw expected("an escape");
        int code = 0;
        for (int i = 0; i < 4; i++) {
            int digit = Character.digit(next(), 16);
            if (digit < 0) throw expected("a hexadecimal digit");
            code = code * 16 + digit;
        }
        return (char) code;
    }

    private Number number() {
        int start = at;
        while (at < text.length() && "+-.0123456789eE".indexOf(text.charAt(at)) >= 0) at++;
        try {
            return new BigDecimal(text.substring(start, at));
        } catch (NumberFormatException e) {
            throw expected("a value");
        }
    }

    private char next() {
        if (at == text.length()) throw expected("the rest of a string");
        return text.charAt(at++);
    }

    private boolean take(String token) {
        skipSpace();
        if (!text.startsWith(token, at)) return false;
        at += token.length();
        return true;
    }

    private void require(String token) {
        if (!take(token)) throw expected(token);
    }

    private void skipSpace() {
        while (at < text.length() && " \t\r\n".indexOf(text.charAt(at)) >= 0) at++;
    }

    private IllegalArgumentException expected(String what) {
        return new IllegalArgumentException("expected " + what + " at character " + at);
    }
}
