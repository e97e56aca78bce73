package engine_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"s3mount.dev/fs/engine"
)

func TestBadSettingsAreRefusedByNameAndWithoutSecrets(t *testing.T) {
	const base = `{"bucket":"b","region":"r"`
	_, err := engine.ParseSettings([]byte(base + `,"prefix":"a/","cacheTtlMs":0,"checksums":false}` + "\r\n"))
	must(t, err)
	_, err = engine.ParseSettings([]byte(base + `,"requesterPays":true,"expectedBucketOwner":"111122223333","proxy":{"url":"proxy:3128","noProxy":""}}`))
	must(t, err)
	_, err = engine.ParseSettings([]byte(base + `,"encryption":{"type":"SSE-KMS","kmsKey":"alias/a","bucketKey":false},"encryptionEnforced":true}`))
	must(t, err)
	for raw, want := range map[string]string{
		base + `,"expectedBucketOwner":"me"}`:                                                            "12 digits",
		base + `,"anonymous":true,"requesterPays":true}`:                                                 "cannot pay",
		`{"region":"r","bucket":"arn:aws:s3:::b"}`:                                                       "accesspoint/NAME",
		`{"region":"r","bucket":"arn:aws:s3:cn-north-1:111122223333:accesspoint/sales"}`:                 "partition",
		`{"region":"r","bucket":"arn:aws:s3:eu-west-1:111122223333:accesspoint/sales","pathStyle":true}`: "path style",
		base + `,"proxy":{"url":"http://u:SECRET%@h"}}`:                                                  "proxy",
		base + `,"proxy":{"url":"ftp://u:SECRET@h"}}`:                                                    "proxy",
		`{"region":"r"}`:                                          "bucket",
		base + `,"compression":{}}`:                               `"compression"`,
		base + `,"encryption":{}}`:                                "SSE-KMS",
		base + `,"encryption":{"type":"aws:kms"}}`:                "SSE-KMS",
		base + `,"encryption":{"type":"SSE-S3","kmsKey":"k"}}`:    "no KMS key",
		base + `,"encryption":{"type":"SSE-KMS","kmsKey":"k\n"}}`: "alias/NAME",
		base + `,"encryption":{"type":"SSE-KMS","context":"k"}}`:  `"context"`,
		base + `,"acl":"owner"}`:                                  "bucket-owner-full-control",
		base + `,"storageClass":"a\n"}`:                           "STANDARD_IA",
		base + `,"prefix":"a"}`:                                   "slash",
		base + `,"cacheTtlMs":-1}`:                                "TTL",
		base + `,"endpoint":"https://u:SECRET@h"}`:                "endpoint",
		base + `,"credentials":{"secretAccessKey":"SECRET"}}`:     "accessKeyId",
		base + `,"credentials":SECRET}`:                           "JSON",
	} {
		if _, err := engine.ParseSettings([]byte(raw)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s gave %v, want an error about %s", raw, err, want)
		}
	}
}

func FuzzSettingsAreTakenWholeOrRefusedWithoutTheirSecret(f *testing.F) {
	for _, more := range []string{``, `,"prefix":"a/"`, `,"encryption":{"type":"SSE-KMS","kmsKey":"k"}`, `,"proxy":{"url":"h:1"}`, `,"endpoint":"https://h"`, `,`} {
		f.Add(`"bucket":"b","region":"r"` + more)
	}
	f.Add(`"bucket":"arn:aws:s3:eu-west-1:111122223333:accesspoint/sales","region":"r"`)
	f.Fuzz(func(t *testing.T, fields string) {
		const secret = "wJalrXUtnFEMI"
		settings, err := engine.ParseSettings([]byte(`{` + fields + `,"credentials":{"accessKeyId":"id","secretAccessKey":"` + secret + `"}}`))
		if err != nil {
			if strings.Contains(err.Error(), secret) && !strings.Contains(fields, secret) {
				t.Fatalf("the error holds the secret: %v", err)
			}
			return
		}
		encoded, err := json.Marshal(settings)
		must(t, err)
		again, err := engine.ParseSettings(encoded)
		if err != nil || !reflect.DeepEqual(again, settings) {
			t.Fatalf("%s came back as %+v, %v", encoded, again, err)
		}
	})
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
