package store

import (
	"context"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Delete removes the key of seen if condition holds. Removing what is not there succeeds.
//
// An attempt with no clear answer may have arrived, and another writer may have
// taken the key since. If-Match cannot tell: some stores ignore it, and equal
// files share an ETag. So Delete looks before it tries again. It returns
// ErrChanged if it finds a newer version, or one that condition rules out.
func (s *Store) Delete(ctx context.Context, seen Object, condition Condition) error {
	err := s.do(ctx, changing, func(c *client) error {
		sending := condition
		if !seen.maybeDeleted.IsZero() {
			if err := s.mayDeleteAgain(ctx, seen, condition); err != nil {
				return err
			}
			sending.ETag = seen.ETag
		}
		input := s3.DeleteObjectInput{Bucket: &c.Bucket, Key: &seen.Key}
		input.IfMatch, _ = c.conditions(sending)
		sent := s.now()
		_, err := c.api.DeleteObject(ctx, &input)
		if seen.maybeDeleted.IsZero() && c.mayHaveArrived(err) {
			seen.maybeDeleted = sent
		}
		return c.blameCondition(err, Condition{ETag: sending.ETag})
	})
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// ErrUnsure is for a version that is not the one seen, and may or may not be older than a lost request.
var ErrUnsure error = &Error{text: "a DELETE got no clear answer, and the key now holds another version than the one last seen: it was left"}

func (s *Store) mayDeleteAgain(ctx context.Context, seen Object, condition Condition) error {
	stored, err := s.Head(ctx, seen.Key)
	switch {
	case errors.Is(err, ErrDenied):
		// An identity may be allowed to delete what it may not read.
		return nil
	case err != nil:
		return err
	case stored.WriteInfo.WriteID != seen.WriteInfo.WriteID && stored.WriteInfo.beganBetween(seen.maybeDeleted, s.now()):
		return errChanged
	case seen.ETag == "" && seen.WriteInfo.StoredAt != 0 && stored.WriteInfo.StoredAt > seen.WriteInfo.StoredAt:
		// A marker, of which SeaweedFS keeps only the time.
		return errChanged
	case seen.ETag == "" || seen.sameVersion(stored):
		return nil
	case condition.ETag != "":
		return errChanged
	}
	return ErrUnsure
}

// DeleteBatch tries to remove up to 1,000 objects with one request, each only
// in its given version. It returns those that S3 did not confirm, whatever the
// reason: Delete will retry them, or tell what is wrong.
func (s *Store) DeleteBatch(ctx context.Context, objects []Object) (left []Object) {
	c := s.client.Load()
	var batch types.Delete
	for _, object := range objects {
		if fitsXML(object.Key) {
			etag, _ := c.conditions(Condition{ETag: object.ETag})
			batch.Objects = append(batch.Objects, types.ObjectIdentifier{Key: &object.Key, ETag: etag})
		}
	}
	// This request cannot go without a checksum.
	if len(batch.Objects) < 2 || !c.Checksums || c.allows(changing) != nil {
		return objects
	}
	sent := s.now()
	out, err := c.api.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &c.Bucket, Delete: &batch})
	if err != nil {
		unsure := c.mayHaveArrived(err)
		for _, object := range objects {
			if unsure {
				object.maybeDeleted = sent
			}
			left = append(left, object)
		}
		return left
	}
	s.noteProgress()
	deleted := map[string]bool{}
	for _, d := range out.Deleted {
		deleted[aws.ToString(d.Key)] = true
	}
	for _, object := range objects {
		if !deleted[object.Key] {
			left = append(left, object)
		}
	}
	return left
}

// mayHaveArrived reports whether S3 may have carried out a request in spite of err.
func (c *client) mayHaveArrived(err error) bool {
	if err == nil {
		return false
	}
	failure := c.classify(err)
	return failure.transient && failure.fault() != "throttled"
}

// fitsXML reports whether key is sure to be read back as it was written, and so cannot name another object.
func fitsXML(key string) bool {
	return key == strings.TrimSpace(key) && utf8.ValidString(key) && !strings.ContainsFunc(key, func(r rune) bool { return !unicode.IsGraphic(r) })
}
