package blockcache

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"sync"

	"s3mount.dev/fs/store"
)

const (
	// format is a part of every key, so engines that lay blocks out differently never find each other's.
	format = "s3mount blocks 1"
	// blockSize is the least that read-ahead fetches.
	blockSize = 64 << 10
	nonceSize = 12
	tagSize   = 16
	slotSize  = nonceSize + blockSize + tagSize
)

// slot is a block as it lies on the disk: a nonce, the encrypted bytes, and a tag.
type slot [slotSize]byte

var slots = sync.Pool{New: func() any { return new(slot) }}

// content is where the bytes of a block of that length are, before sealing.
func (s *slot) content(length int) []byte { return s[nonceSize : nonceSize+length] }

func (s *slot) sealed(length int) []byte { return s[:nonceSize+length+tagSize] }

// version has the blocks of one version of an object, in one folder.
//
// Each version has a key of its own, which is derived from the folder's key and from all that names the
// version. So its blocks fit no other, and random nonces are far from repeating under any one key.
type version struct {
	folder *folder
	size   int64
	secret []byte
	aead   cipher.AEAD
}

// Origin is the bucket that a mount reads.
type Origin struct {
	// Endpoint is the store's URL, or for AWS the region.
	Endpoint, Bucket string
}

func newVersion(f *folder, origin Origin, object store.Object) (*version, error) {
	secret := derive(f.key, format, origin.Endpoint, origin.Bucket, object.Key, object.ETag, strconv.FormatInt(object.Size, 10))
	block, err := aes.NewCipher(derive(secret, "seal"))
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &version{folder: f, size: object.Size, secret: secret, aead: aead}, err
}

// derive is a keyed hash of texts. Their lengths go in too, so that no two lists give the same input.
func derive(key []byte, texts ...string) []byte {
	var input []byte
	for _, text := range texts {
		input = append(binary.BigEndian.AppendUint64(input, uint64(len(text))), text...)
	}
	mac := hmac.New(sha256.New, key)
	mac.Write(input)
	return mac.Sum(nil)
}

// fileName tells nothing without the key, not even which files belong to one object.
func (v *version) fileName(file int64) string {
	return hex.EncodeToString(derive(v.secret, "name", strconv.FormatInt(file, 10))[:16])
}

// length is that of the block at offset. Only an object's last block is short.
func (v *version) length(offset int64) int { return int(min(blockSize, v.size-offset)) }

// seal encrypts the content of s in place, as the block at offset.
func (v *version) seal(s *slot, offset int64) []byte {
	nonce, content := s[:nonceSize], s.content(v.length(offset))
	rand.Read(nonce)
	v.aead.Seal(content[:0], nonce, content, binary.BigEndian.AppendUint64(nil, uint64(offset)))
	return s.sealed(len(content))
}

// unseal fills p from byte skip of the block at offset, and reports whether s is that block. It may overwrite both if not.
func (v *version) unseal(p []byte, s *slot, offset int64, skip int) bool {
	length := v.length(offset)
	plain := p
	if len(p) < length {
		plain = s.content(length)
	}
	if _, err := v.aead.Open(plain[:0], s[:nonceSize], s.sealed(length)[nonceSize:], binary.BigEndian.AppendUint64(nil, uint64(offset))); err != nil {
		return false
	}
	if len(p) < length {
		copy(p, plain[skip:])
	}
	return true
}
