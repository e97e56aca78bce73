package store

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws/arn"
)

var accessPointARN = regexp.MustCompile(`^arn:[a-z-]+:s3:[a-z][a-z0-9-]*:[0-9]{12}:accesspoint/[a-z0-9-]+$`)

// CheckAccessPoint refuses an ARN that no request could be sent to. A bucket's name passes.
func CheckAccessPoint(bucket string, pathStyle bool) error {
	switch {
	case !strings.HasPrefix(bucket, "arn:"):
		return nil
	case !accessPointARN.MatchString(bucket):
		return errors.New("bucket must be a name, or an access point of one region: arn:aws:s3:REGION:ACCOUNT:accesspoint/NAME")
	case pathStyle:
		return errors.New("an access point is reached by its host name: turn path style off")
	}
	// The SDK goes by the region alone, so a wrong partition would show only when a copy names it.
	for partition, regions := range map[string]string{"aws-cn": "cn-", "aws-us-gov": "us-gov-"} {
		if strings.HasPrefix(bucket, "arn:"+partition+":") != strings.Contains(bucket, ":s3:"+regions) {
			return fmt.Errorf("the access point's partition and region disagree: arn:%s: goes with the regions that start with %s", partition, regions)
		}
	}
	return nil
}

func (c Config) signingRegion() string {
	if accessPoint, err := arn.Parse(c.Bucket); err == nil {
		return accessPoint.Region
	}
	return c.Region
}
