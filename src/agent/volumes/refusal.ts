/** A request of kubelet's that can never succeed as it is. */
export class Refusal extends Error {}
