package mounter_test

import (
	"encoding/json"
	"testing"

	"s3mount.dev/fs/fstest"
	"s3mount.dev/mounter"
)

type bucket struct {
	*fstest.Bucket
	t *testing.T
}

func newBucket(t *testing.T) *bucket { return &bucket{fstest.NewBucket(t), t} }

func (b *bucket) put(key, content string) { b.Put(key, []byte(content)) }

func (b *bucket) get(key string) string {
	content, _ := b.Get(key)
	return string(content)
}

// mount gives a mount of prefix, with an id that follows the prefix. more holds names and values of settings.
func (b *bucket) mount(path, prefix string, more ...any) mounter.MountSpec {
	encoded, err := json.Marshal(b.Settings())
	check(b.t, err)
	var settings map[string]any
	check(b.t, json.Unmarshal(encoded, &settings))
	settings["prefix"] = prefix
	for i := 0; i < len(more); i += 2 {
		settings[more[i].(string)] = more[i+1]
	}
	encoded, err = json.Marshal(settings)
	check(b.t, err)
	return mounter.MountSpec{Path: path, ID: "id-" + prefix, Settings: encoded}
}
