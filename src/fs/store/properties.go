package store

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// The reasons that a Store gives to Warn.
const (
	ObjectUnreadable    = "ObjectUnreadable"
	TagsNotKept         = "TagsNotKept"
	StorageClassNotKept = "StorageClassNotKept"
)

const standard = "STANDARD"

// className is no list, since other stores have classes of their own.
var className = regexp.MustCompile(`^[A-Za-z0-9_.-]*$`)

// CheckACL says what is wrong with a canned ACL, which may be empty.
func CheckACL(acl string) error {
	known := types.ObjectCannedACL("").Values()
	if acl != "" && !slices.Contains(known, types.ObjectCannedACL(acl)) {
		return fmt.Errorf("the ACL %q is unknown: write one of %v", acl, known)
	}
	return nil
}

// CheckStorageClass says what is wrong with a storage class, which may be empty.
func CheckStorageClass(class string) error {
	if !className.MatchString(class) {
		return fmt.Errorf("%q is no storage class: write a name such as STANDARD_IA", class)
	}
	return nil
}

// ownClass gives STANDARD one spelling: listings name it, headers do not.
func ownClass[T ~string](class T) string {
	if class == standard {
		return ""
	}
	return string(class)
}

// properties are what a write keeps of the object that it stems from, and S3 may refuse.
type properties struct {
	// class is empty for STANDARD.
	class   string
	tagging *string
	// mayLoseTags is for a change in place, whose refusal would lose the new content.
	mayLoseTags bool
}

// keeping makes the request that starts an object, with p if S3 takes that, and
// leaves in p what it took. A policy may demand the mount's class, and a store
// may show the name of a tier as a class that no write can ask for.
func (s *Store) keeping(c *client, key string, p *properties, request func(class types.StorageClass, tagging *string) error) (err error) {
	choices := []properties{*p}
	if mounts := ownClass(c.StorageClass); p.class != mounts {
		choices = append(choices, properties{mounts, p.tagging, p.mayLoseTags})
	}
	if p.tagging != nil && p.mayLoseTags {
		for _, choice := range choices {
			choices = append(choices, properties{class: choice.class})
		}
	}
	for _, choice := range choices {
		class := choice.class
		if c.StorageClass != "" {
			class = cmp.Or(class, standard)
		}
		if err = request(types.StorageClass(class), choice.tagging); err == nil {
			if choice.class != p.class {
				s.Warn(StorageClassNotKept, key, fmt.Sprintf("is now in %s, since S3 refused to store it in %s", cmp.Or(choice.class, standard), cmp.Or(p.class, standard)))
			}
			if choice.tagging != p.tagging {
				s.Warn(TagsNotKept, key, lostTags)
			}
			*p = choice
			return nil
		}
		if code := c.classify(err).Code; code != "AccessDenied" && code != "InvalidStorageClass" {
			return err
		}
	}
	if p.tagging != nil && !p.mayLoseTags {
		return c.blameTags(err, "has")
	}
	return err
}
