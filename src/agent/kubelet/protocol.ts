import type { ServiceDefinition } from '@grpc/grpc-js'
import { fromJSON } from '@grpc/proto-loader'
import protobuf from 'protobufjs'

// The calls and fields that we use of CSI and of kubelet's plugin registration, under their names and numbers there.
const CSI = `
  syntax = "proto3";
  package csi.v1;
  service Identity {
    rpc GetPluginInfo(Empty) returns (PluginInfo);
    rpc GetPluginCapabilities(Empty) returns (Empty);
    rpc Probe(Empty) returns (Empty);
  }
  service Node {
    rpc NodePublishVolume(Publish) returns (Empty);
    rpc NodeUnpublishVolume(Unpublish) returns (Empty);
    rpc NodeGetCapabilities(Empty) returns (Empty);
    rpc NodeGetInfo(Empty) returns (NodeInfo);
  }
  message Empty {}
  message PluginInfo { string name = 1; string vendor_version = 2; }
  message NodeInfo { string node_id = 1; }
  message Publish { string volume_id = 1; string target_path = 4; Empty volume_capability = 5; bool readonly = 6; map<string, string> secrets = 7; map<string, string> volume_context = 8; }
  message Unpublish { string volume_id = 1; string target_path = 2; }
`

const REGISTRATION = `
  syntax = "proto3";
  package pluginregistration;
  service Registration {
    rpc GetInfo(Empty) returns (PluginInfo);
    rpc NotifyRegistrationStatus(Status) returns (Empty);
  }
  message Empty {}
  message PluginInfo { string type = 1; string name = 2; string endpoint = 3; repeated string supported_versions = 4; }
  message Status { bool plugin_registered = 1; string error = 2; }
`

export interface UnpublishRequest {
  volumeId: string
  targetPath: string
}

export interface PublishRequest extends UnpublishRequest {
  volumeCapability: object | null
  readonly: boolean
  /** Never log it: kubelet can put the pod's tokens here. */
  volumeContext: Record<string, string>
  /** Has the tokens instead, if the CSIDriver sets `serviceAccountTokenInSecrets` and kubelet knows that field. */
  secrets: Record<string, string>
}

export interface RegistrationStatus {
  pluginRegistered: boolean
  error: string
}

function service(proto: string, name: string): ServiceDefinition {
  return fromJSON(protobuf.parse(proto).root.toJSON(), { defaults: true })[name] as ServiceDefinition
}

export const identityService = service(CSI, 'csi.v1.Identity')
export const nodeService = service(CSI, 'csi.v1.Node')
export const registrationService = service(REGISTRATION, 'pluginregistration.Registration')
