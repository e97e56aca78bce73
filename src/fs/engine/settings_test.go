package engine_test

import (
	"strings"
	"testing"

	"s3mount.dev/fs/engine"
)

func TestBadSettingsAreRefusedByNameAndWithoutSecrets(t *testing.T) {
	const base = `{"bucket":"b","region":"r"`
	_, err := engine.ParseSettings([]byte(base + `,"prefix":"a/","cacheTtlMs":0,"checksums":false}` + "\r\n"))
	must(t, err)
	for raw, want := range map[string]string{
		`{"region":"r"}`:                                      "bucket",
		base + `,"encryption":{}}`:                            `"encryption"`,
		base + `,"prefix":"a"}`:                               "slash",
		base + `,"cacheTtlMs":-1}`:                            "TTL",
		base + `,"endpoint":"https://u:SECRET@h"}`:            "endpoint",
		base + `,"credentials":{"secretAccessKey":"SECRET"}}`: "accessKeyId",
		base + `,"credentials":SECRET}`:                       "JSON",
	} {
		if _, err := engine.ParseSettings([]byte(raw)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s gave %v, want an error about %s", raw, err, want)
		}
	}
}

func TestARefusedUpdateKeepsTheOldSettings(t *testing.T) {
	r := newRig(t)
	moved, untrusting := r.settings, r.settings
	moved.ReadOnly, moved.Prefix = true, "elsewhere/"
	untrusting.ReadOnly, untrusting.CABundle = true, "no PEM"
	if r.Update(moved) == nil || r.Update(untrusting) == nil {
		t.Fatal("a bad update was accepted")
	}
	must(t, r.write("f", "content"))
	r.stored("f", "content")
}
