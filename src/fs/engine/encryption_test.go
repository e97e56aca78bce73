package engine_test

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"s3mount.dev/fs/engine"
	"s3mount.dev/fs/fstest"
)

// newKey returns the ARN of a new KMS key, or of the user's own.
func (r *rig) newKey() string {
	r.t.Helper()
	if own := fstest.Own(r.t); own != nil {
		return own.KMSKey
	}
	request, err := http.NewRequest("POST", os.Getenv("KMS_ENDPOINT"), strings.NewReader("{}"))
	must(r.t, err)
	request.Header.Set("X-Amz-Target", "TrentService.CreateKey")
	request.Header.Set("Content-Type", "application/x-amz-json-1.1")
	// The stand-in for KMS routes by the signature's scope, and checks nothing else.
	request.Header.Set("Authorization", "AWS4-HMAC-SHA256 Credential=test/20260101/"+r.settings.Region+"/kms/aws4_request, SignedHeaders=host, Signature=0")
	response, err := http.DefaultClient.Do(request)
	must(r.t, err)
	defer response.Body.Close()
	var key struct{ KeyMetadata struct{ Arn string } }
	must(r.t, json.NewDecoder(response.Body).Decode(&key))
	return key.KeyMetadata.Arn
}

// withKey is a change of settings to SSE-KMS.
func withKey(key string, enforced bool) func(*engine.Settings) {
	return func(s *engine.Settings) {
		s.Encryption, s.EncryptionEnforced = &engine.Encryption{Type: "SSE-KMS", KMSKey: key}, enforced
	}
}

func (r *rig) encrypted(name, algorithm, key string) {
	r.t.Helper()
	head, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: &name})
	must(r.t, err)
	if got := aws.ToString(head.SSEKMSKeyId); string(head.ServerSideEncryption) != algorithm || got != key {
		r.t.Fatalf("%s is encrypted with %q and the key %q, want %q and %q", name, head.ServerSideEncryption, got, algorithm, key)
	}
}

func TestEveryKindOfWriteIsEncrypted(t *testing.T) {
	r := newKMSRig(t)
	for _, want := range []struct{ dir, kind, algorithm, key string }{
		{"s3", "SSE-S3", "AES256", ""}, {"kms", "SSE-KMS", "aws:kms", r.newKey()}, {"other", "SSE-KMS", "aws:kms", r.newKey()},
	} {
		r.update(func(s *engine.Settings) { s.Encryption = &engine.Encryption{Type: want.kind, KMSKey: want.key} })
		at := want.dir + "/"
		check := func(name string) {
			t.Helper()
			r.encrypted(at+name, want.algorithm, want.key)
		}
		must(t, os.Mkdir(r.Path(at), 0o755))
		must(t, r.open(at+"lock", os.O_WRONLY|os.O_CREATE|os.O_EXCL).Close())
		check("lock")
		contents := map[string]string{"small": "content"}
		if want.dir == "kms" || fstest.IsFullTier() {
			contents["large"] = string(random(1, part+5))
		}
		for name, content := range contents {
			must(t, r.write(at+name, content))
			check(name)
			r.reads(at+name, content)

			// Unencrypted sources show that nothing is merely inherited.
			r.put(at+name+".log", content)
			r.shell("printf more >> " + at + name + ".log")
			check(name + ".log")
			r.stored(at+name+".log", content+"more")

			r.put(at+"from/"+name, content)
			r.put(at+name+".old", content)
			must(t, os.Rename(r.Path(at+name+".old"), r.Path(at+name+".new")))
			check(name + ".new")
			r.stored(at+name+".new", content)
		}
		must(t, os.Rename(r.Path(at+"from"), r.Path(at+"to")))
		for name := range contents {
			check("to/" + name)
		}
	}
	r.update(func(s *engine.Settings) { s.Encryption = nil })
	must(t, r.write("plain", "content"))
	// Amazon S3 encrypts even what asks for nothing.
	r.put("usual", "content")
	usual, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: new("usual")})
	must(t, err)
	r.encrypted("plain", string(usual.ServerSideEncryption), aws.ToString(usual.SSEKMSKeyId))
}

// The store keeps a marker as a directory, with no encryption to show.
func TestMarkersAskForEncryption(t *testing.T) {
	r := newRig(t, func(c *config) { c.Encryption = &engine.Encryption{Type: "SSE-S3"} })
	r.put("unmarked/f", "content")
	asked := make(chan string, 16)
	r.proxy.On("PutObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		asked <- strings.TrimPrefix(req.URL.Path, "/"+r.bucket.Name) + " " + req.Header.Get("X-Amz-Server-Side-Encryption")
		store.ServeHTTP(w, req)
	})
	r.shell("mkdir made; mv made moved; rm unmarked/f")
	var got []string
	for len(asked) > 0 {
		got = append(got, <-asked)
	}
	same(t, []byte(strings.Join(got, ", ")), []byte("/made/ AES256, /moved/ AES256, /unmarked/ AES256"))
}

func TestKMSFaultsAreDenialsAndAreNotRetried(t *testing.T) {
	t.Parallel()
	for code, status := range map[string]int{"KMS.DisabledException": 400, "KMS.KMSInvalidStateException": 400, "KMS.NotFoundException": 400, "AccessDenied": 403} {
		sizes := map[string]int{"PutObject": 1}
		if code == "KMS.DisabledException" || fstest.IsFullTier() {
			sizes["CreateMultipartUpload"], sizes["CompleteMultipartUpload"] = part+1, part+1
		}
		for operation, size := range sizes {
			t.Run(code+"/"+operation, func(t *testing.T) {
				r := newRig(t)
				// A second attempt would succeed.
				r.proxy.Once(operation, fstest.Refuse(status, code, "no"))
				fails(t, r.write("f", string(random(1, size))), syscall.EACCES)
				r.noticed(code)
				r.noUploads()
				r.bucket.HoldsOnly()
			})
		}
	}
}

func TestAKeyThatMinIOLacksIsADenial(t *testing.T) {
	t.Parallel()
	r := newRigOn(t, fstest.MinIO)
	r.update(withKey("missing", false))
	fails(t, r.write("f", "content"), syscall.EACCES)
	r.noticed("kms:KeyNotFound")
}
