package store

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

var accessPointARN = regexp.MustCompile(`^arn:[a-z-]+:s3:[a-z0-9-]+:[0-9]{12}:accesspoint/[a-z0-9-]+$`)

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
	address := s3.EndpointParameters{Bucket: &bucket, Region: new(Config{Bucket: bucket}.signingRegion())}
	if _, err := s3.NewDefaultEndpointResolverV2().ResolveEndpoint(context.Background(), address); err != nil {
		return fmt.Errorf("the access point has no address, so check its partition and region: %w", err)
	}
	return nil
}

func (c Config) signingRegion() string {
	if accessPoint, err := arn.Parse(c.Bucket); err == nil {
		return accessPoint.Region
	}
	return c.Region
}
