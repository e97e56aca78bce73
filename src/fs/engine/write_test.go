package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"s3mount.dev/fs/fstest"
)

func TestCloseStoresFilesOfEverySize(t *testing.T) {
	t.Parallel()
	r := newRig(t, withoutProxy)
	for _, size := range []int{0, 1, part, part + 1, 2 * part, 5} {
		content := random(1, size)
		must(t, os.WriteFile(r.Path("f"), content, 0o644))
		if size > 0 {
			r.bucket.Holds("f", content)
		}
		r.reads("f", string(content))
	}
	r.noUploads()
}

func TestAppendSeekAndTruncate(t *testing.T) {
	r := newRig(t)
	r.put("f", "0123456789")
	r.shell("printf ab >> f")
	r.stored("f", "0123456789ab")
	f := r.open("f", os.O_RDWR)
	_, err := f.WriteAt([]byte("X"), 2)
	must(t, err)
	must(t, f.Truncate(5))
	_, err = f.WriteAt([]byte("Y"), 8)
	must(t, err)
	r.shows(f, 0, "01X34\x00\x00\x00Y")
	must(t, f.Sync())
	r.stored("f", "01X34\x00\x00\x00Y")
	must(t, f.Truncate(10))
	must(t, f.Close())
	r.stored("f", "01X34\x00\x00\x00Y\x00")
	must(t, os.Truncate(r.Path("f"), 3))
	r.stored("f", "01X")
}

func TestAnAppendGoesToTheEndOfTheCurrentVersion(t *testing.T) {
	r := newRig(t)
	r.put("f", "1")
	r.size("f")
	r.put("f", "12345")
	r.shell("printf 6 >> f")
	r.stored("f", "123456")
}

func TestWritesThroughAMappingAreStored(t *testing.T) {
	bothCacheModes(t, func(t *testing.T, r *rig) {
		r.put("f", "0123456789")
		f := r.open("f", os.O_RDWR)
		// Populated, and written by a system call: a page fault in Go code could stop the engine too.
		mapped, err := unix.Mmap(int(f.Fd()), 0, 10, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
		must(t, err)
		zeros, err := os.Open("/dev/zero")
		must(t, err)
		defer zeros.Close()
		_, err = zeros.Read(mapped[2:4])
		must(t, err)
		must(t, unix.Msync(mapped, unix.MS_SYNC))
		r.stored("f", "01\x00\x00456789")
		must(t, unix.Munmap(mapped))
	})
}

func TestAChildClosesWhatItsParentStillWrites(t *testing.T) {
	r := newRig(t)
	content := string(random(2, 2*part+100))
	f := r.open("f", os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	r.send(f, content[:part+50])
	child := r.command("true")
	child.Stdout = f
	must(t, child.Run())
	r.stored("f", content[:part+50])
	r.send(f, content[part+50:])
	must(t, f.Close())
	r.stored("f", content)
	r.noUploads()
}

func TestEmptyingAtOpenWaitsForFsyncOrTheLastClose(t *testing.T) {
	r := newRig(t)
	r.put("f", "old")
	f := r.open("f", os.O_WRONLY|os.O_TRUNC)
	duplicate, err := syscall.Dup(int(f.Fd()))
	must(t, err)
	must(t, syscall.Close(duplicate))
	r.stored("f", "old")
	r.reads("f", "")
	must(t, f.Sync())
	r.stored("f", "")

	r.put("g", "old")
	r.shell(": > g")
	eventually(t, "g is empty", func() bool { content, _ := r.bucket.Get("g"); return len(content) == 0 })
}

func TestAFileBeingWrittenCanBeSeenAndRead(t *testing.T) {
	t.Parallel()
	r := newRig(t, uncached)
	must(t, os.Mkdir(r.Path("d"), 0o755))
	f := r.open("d/f", os.O_WRONLY|os.O_CREATE)
	r.send(f, "so far")
	r.lists("d", "f")
	r.reads("d/f", "so far")
	if size := r.size("d/f"); size != 6 {
		t.Fatalf("size %d, want 6", size)
	}
	fails(t, syscall.Rmdir(r.Path("d")), syscall.ENOTEMPTY)
	r.bucket.HoldsOnly("d/")
}

func TestAnUnlinkedFileStaysUsableAndUnstored(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := string(random(3, 2*mib))
	r.put("old", content)
	old, fresh := r.open("old", os.O_RDONLY), r.open("new", os.O_RDWR|os.O_CREATE)
	r.send(fresh, "before ")
	must(t, os.Remove(r.Path("old")))
	must(t, os.Remove(r.Path("new")))
	r.send(fresh, "after")
	r.shows(old, 0, content)
	r.shows(fresh, 0, "before after")
	must(t, fresh.Close())
	r.lists("")
	r.bucket.HoldsOnly()
}

func TestUntouchedPartsAreCopiedOnTheServer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	content := random(4, 3*part+10)
	_, err := r.bucket.Client.PutObject(context.Background(), &s3.PutObjectInput{
		Bucket: &r.bucket.Name, Key: new("f"), Body: strings.NewReader(string(content)), ContentType: new("text/csv"),
	})
	must(t, err)
	f := r.open("f", os.O_RDWR)
	r.costs(requests{"CreateMultipartUpload": 1, "UploadPartCopy": 2, "GetObject": 2, "UploadPart": 2, "CompleteMultipartUpload": 1}, func() {
		_, err := f.WriteAt([]byte("patch"), part+7)
		must(t, err)
		_, err = f.WriteAt([]byte("tail"), int64(len(content)))
		must(t, err)
		must(t, f.Close())
	})
	copy(content[part+7:], "patch")
	r.bucket.Holds("f", append(content, "tail"...))
	head, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: new("f")})
	if must(t, err); *head.ContentType != "text/csv" {
		t.Fatalf("the content type became %s", *head.ContentType)
	}
}

func TestAFileWrittenFrontToBackMayExceedTheSpool(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool)
	content := random(5, 7*part+3)
	f := r.open("f", os.O_RDWR|os.O_CREATE)
	r.send(f, string(content))
	_, err := f.WriteAt([]byte("header"), 0)
	must(t, err)
	r.bucket.HoldsOnly()
	copy(content, "header")
	for offset := int64(part); offset < 7*part; offset += part {
		r.shows(f, offset-3, string(content[offset-3:][:6]))
	}
	_, err = f.WriteAt([]byte("middle"), 3*part)
	must(t, err)
	copy(content[3*part:], "middle")
	must(t, f.Close())
	r.bucket.Holds("f", content)
	r.noUploads()
}

func TestAFileWithHolesMayExceedTheSpool(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool)
	const hole = 8 << 10
	content := random(6, 34*mib)
	f := r.open("f", os.O_WRONLY|os.O_CREATE)
	for offset := 0; offset < len(content); offset += mib {
		clear(content[offset:][:hole])
		_, err := f.WriteAt(content[offset+hole:offset+mib], int64(offset+hole))
		must(t, err)
	}
	must(t, f.Close())
	r.bucket.Holds("f", content)
	r.noUploads()
}

func TestFallocateSetsTheSizeAndTakesNoSpool(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool)
	f := r.open("f", os.O_RDWR|os.O_CREATE)
	r.send(f, "head")
	fallocate := func(mode uint32, length int64) error { return unix.Fallocate(int(f.Fd()), mode, 0, length) }
	r.costs(requests{}, func() {
		must(t, fallocate(0, 200*mib))
		must(t, fallocate(0, 2))
		must(t, fallocate(unix.FALLOC_FL_KEEP_SIZE, 300*mib))
		fails(t, fallocate(unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE, 2), syscall.EOPNOTSUPP)
	})
	if size := r.size("f"); size != 200*mib {
		t.Fatalf("size %d, want 200 MiB", size)
	}
	r.shows(f, 200*mib-2, "\x00\x00")
	must(t, f.Truncate(6))
	must(t, f.Close())
	r.stored("f", "head\x00\x00")
}

func TestAFileThatWasAllocatedFirstMayExceedTheSpool(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool, withoutProxy)
	content := random(1, 33*mib)
	f := r.open("f", os.O_WRONLY|os.O_CREATE)
	must(t, unix.Fallocate(int(f.Fd()), 0, 0, int64(len(content))))
	_, err := f.Write(content)
	must(t, err)
	r.bucket.HoldsOnly()
	must(t, f.Close())
	r.bucket.Holds("f", content)
}

func TestAFullSpoolLeavesTheOldVersion(t *testing.T) {
	t.Parallel()
	r := newRig(t, smallSpool)
	r.put("f", "old")
	f := r.open("f", os.O_WRONLY|os.O_TRUNC)
	var err error
	for offset := int64(80 * mib); err == nil && offset > 0; offset -= 2 * mib {
		_, err = f.WriteAt(make([]byte, mib), offset)
	}
	fails(t, err, syscall.ENOSPC)
	fails(t, f.Close(), syscall.ENOSPC)
	r.noticed("")
	r.reads("f", "old")
	must(t, r.write("g", "the space is free again"))
}

func TestTwoWritersNeverLoseAnUpdateSilently(t *testing.T) {
	t.Parallel()
	for name, old := range map[string]string{"new": "", "small": "old", "large": string(random(6, part+1))} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			if old != "" {
				r.put("f", old)
			}
			const flags = os.O_WRONLY | os.O_APPEND | os.O_CREATE
			other := r.another()
			first, second := r.open("f", flags), other.open("f", flags)
			r.send(first, "first")
			r.send(second, "second")
			must(t, first.Close())
			fails(t, second.Close(), syscall.ESTALE)
			other.noticed("PreconditionFailed")
			r.stored("f", old+"first")
			other.reads("f", old+"first")
			r.noUploads()
		})
	}
}

func TestConditionsAndChecksumsCanBeTurnedOff(t *testing.T) {
	r := newRig(t, func(c *config) { c.ConditionalWrites, c.Checksums = new(false), new(false) })
	r.proxy.On("PutObject", func(w http.ResponseWriter, req *http.Request, store http.Handler) {
		if req.Header.Get("If-Match")+req.Header.Get("If-None-Match")+req.Header.Get("X-Amz-Checksum-Crc32") != "" {
			fstest.Refuse(501, "NotImplemented", "")(w, req, store)
			return
		}
		store.ServeHTTP(w, req)
	})
	r.shell("echo 1 >> f; echo 2 >> f")
	r.stored("f", "1\n2\n")
	fails(t, r.another().write("g", "with a checksum"), syscall.EIO)
}

func TestAnExclusiveCreateClaimsTheKeyAtOpen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	r.open("lock", flags)
	r.stored("lock", "")
	r.before("PutObject", func() { r.put("raced", "theirs") })
	_, err := os.OpenFile(r.Path("raced"), flags, 0o644)
	fails(t, err, syscall.EEXIST)
	r.stored("raced", "theirs")
}

func TestOtherToolsUploadsAreLeftAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	_, err := r.bucket.Client.CreateMultipartUpload(context.Background(), &s3.CreateMultipartUploadInput{Bucket: &r.bucket.Name, Key: new("f")})
	must(t, err)
	must(t, r.write("f", string(random(7, part+1))))
	r.proxy.On("CompleteMultipartUpload", denied)
	fails(t, r.write("f", string(random(8, part+1))), syscall.EACCES)
	r.Drain(context.Background())
	if left := r.bucket.Uploads(); !slices.Equal(left, []string{"f"}) {
		t.Fatalf("the uploads %q remain, want only the other tool's", left)
	}
}

func TestABucketThatEncryptsWithKMSByDefault(t *testing.T) {
	r := newKMSRig(t)
	_, err := r.bucket.Client.PutBucketEncryption(context.Background(), &s3.PutBucketEncryptionInput{
		Bucket: &r.bucket.Name,
		ServerSideEncryptionConfiguration: &types.ServerSideEncryptionConfiguration{Rules: []types.ServerSideEncryptionRule{{
			ApplyServerSideEncryptionByDefault: &types.ServerSideEncryptionByDefault{SSEAlgorithm: "aws:kms", KMSMasterKeyID: new(r.newKey())},
		}}},
	})
	must(t, err)

	for name, content := range map[string]string{"small": "content", "large": string(random(9, part+5))} {
		must(t, r.write(name, content))
		r.reads(name, content)
		r.shell("printf more >> " + name)
		r.stored(name, content+"more")
		head, err := r.bucket.Client.HeadObject(context.Background(), &s3.HeadObjectInput{Bucket: &r.bucket.Name, Key: &name})
		if must(t, err); head.ServerSideEncryption != "aws:kms" {
			t.Fatalf("%s is encrypted with %q", name, head.ServerSideEncryption)
		}
		must(t, os.Rename(r.Path(name), r.Path("renamed")))
		r.reads("renamed", content+"more")
	}
}

func TestRandomChangesAroundPartBoundaries(t *testing.T) {
	t.Parallel()
	r := newRig(t, withoutProxy, smallSpool)
	source, dice := random(10, part+mib), rand.New(rand.NewPCG(1, 2))
	nearBoundary := func() int { return max(dice.IntN(4)*part+dice.IntN(9000)-4500, 0) }
	var want []byte
	resize := func(size int) { want = append(want, make([]byte, max(size-len(want), 0))...)[:size] }
	f := r.open("f", os.O_RDWR|os.O_CREATE)
	for range fstest.ByTier(25, 50) {
		switch at := nearBoundary(); dice.IntN(10) {
		case 0:
			must(t, f.Sync())
			r.bucket.Holds("f", want)
		case 1, 2:
			must(t, f.Truncate(int64(at)))
			resize(at)
		case 3, 4, 5:
			at = min(at, len(want))
			r.shows(f, int64(at), string(want[at:min(at+9000, len(want))]))
		default:
			data := source[dice.IntN(1000):][:[]int{1, 5000, part + 5000}[dice.IntN(3)]]
			_, err := f.WriteAt(data, int64(at))
			must(t, err)
			resize(max(len(want), at+len(data)))
			copy(want[at:], data)
		}
	}
	must(t, f.Close())
	r.bucket.Holds("f", want)
	r.noUploads()
}

func TestManyTasksCommitByRenameAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, withoutProxy)
	must(t, os.Mkdir(r.Path("done"), 0o755))
	var writers errgroup.Group
	want := []string{"done/"}
	for i := range 8 {
		name := fmt.Sprint("task", i)
		want = append(want, "done/"+name+"/", "done/"+name+"/out")
		writers.Go(func() error {
			return errors.Join(
				os.Mkdir(r.Path(name), 0o755),
				r.write(name+"/tmp", string(random(byte(i), i*300_000))),
				os.Rename(r.Path(name+"/tmp"), r.Path(name+"/out")),
				os.Rename(r.Path(name), r.Path("done/"+name)),
			)
		})
		writers.Go(func() error { _, err := os.ReadDir(r.Dir); return err })
	}
	must(t, writers.Wait())
	r.bucket.HoldsOnly(want...)
	for i := range 8 {
		r.reads(fmt.Sprintf("done/task%d/out", i), string(random(byte(i), i*300_000)))
	}
}
