package dev.s3mount.io;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** A JSON object. A missing object or list reads as empty, and missing text as "". */
public final class JsonObject {
    public final Map<String, Object> map;

    public JsonObject() {
        this(null);
    }

    /** Shares the map of a parsed object, so that a change to a part is a change to the whole. */
    @SuppressWarnings("unchecked")
    public JsonObject(Object parsed) {
        map = parsed instanceof Map ? (Map<String, Object>) parsed : new LinkedHashMap<>();
    }

    public static JsonObject of(String name, Object value) {
        return new JsonObject().with(name, value);
    }

    /** Sets a field, unless the value is null. */
    public JsonObject with(String name, Object value) {
        if (value != null) map.put(name, value instanceof JsonObject ? ((JsonObject) value).map : value);
        return this;
    }

    public JsonObject at(String name) {
        return new JsonObject(map.get(name));
    }

    public String text(String name) {
        return Objects.toString(map.get(name), "");
    }

    public boolean isTrue(String name) {
        return Boolean.TRUE.equals(map.get(name));
    }

    public List<JsonObject> list(String name) {
        List<JsonObject> items = new ArrayList<>();
        if (map.get(name) instanceof List) for (Object item : (List<?>) map.get(name)) items.add(new JsonObject(item));
        return items;
    }

    public List<String> texts(String name) {
        List<String> items = new ArrayList<>();
        if (map.get(name) instanceof List) for (Object item : (List<?>) map.get(name)) items.add(String.valueOf(item));
        return items;
    }

    /** The fields whose values are text. */
    public Map<String, String> textFields() {
        Map<String, String> fields = new LinkedHashMap<>();
        for (String name : map.keySet()) if (map.get(name) instanceof String) fields.put(name, text(name));
        return fields;
    }
}
