package dev.s3mount.dbutils;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** A JSON object. A missing object or list reads as empty, and missing text as "". */
final class Fields {
  final Map<String, Object> map;

  /** Shares the map of a parsed object, so that a change to a part is a change to the whole. */
  @SuppressWarnings("unchecked")
  Fields(Object parsed) {
    map = parsed instanceof Map ? (Map<String, Object>) parsed : new LinkedHashMap<>();
  }

  static Fields of(String name, Object value) {
    return new Fields(null).with(name, value);
  }

  /** Null sets nothing. */
  Fields with(String name, Object value) {
    if (value != null) map.put(name, value instanceof Fields ? ((Fields) value).map : value);
    return this;
  }

  Fields at(String name) {
    return new Fields(map.get(name));
  }

  String text(String name) {
    Object value = map.get(name);
    return value == null ? "" : value.toString();
  }

  List<Fields> list(String name) {
    List<Fields> items = new ArrayList<>();
    if (map.get(name) instanceof List) for (Object item : (List<?>) map.get(name)) items.add(new Fields(item));
    return items;
  }

  List<String> texts(String name) {
    List<String> items = new ArrayList<>();
    if (map.get(name) instanceof List) for (Object item : (List<?>) map.get(name)) items.add(String.valueOf(item));
    return items;
  }

  static String json(Object value) {
    if (value instanceof Fields) return json(((Fields) value).map);
    if (value instanceof List) {
      return ((List<?>) value).stream().map(Fields::json).collect(Collectors.joining(",", "[", "]"));
    }
    if (value instanceof Map) {
      return ((Map<?, ?>) value).entrySet().stream()
          .map(entry -> json(entry.getKey()) + ":" + json(entry.getValue()))
          .collect(Collectors.joining(",", "{", "}"));
    }
    if (!(value instanceof String)) return String.valueOf(value);
    StringBuilder text = new StringBuilder("\"");
    for (char c : ((String) value).toCharArray()) {
      if (c < ' ' || c > '~' || c == '"' || c == '\\') text.append(String.format("\\u%04x", (int) c));
      else text.append(c);
    }
    return text.append('"').toString();
  }
}
