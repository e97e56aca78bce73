import { isDeepStrictEqual } from 'node:util'
import type { Policy } from '../../api/policy.ts'
import { assign, isMeantFor, type Assignment } from '../../plan/assignment.ts'
import { selectorKeysOf } from '../../plan/executors.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { byFirstMounted } from '../../plan/path-conflicts.ts'
import type { ResolvedMount } from '../../plan/resolved-mount.ts'

/** A pod, with what has been worked out for it. */
interface Member {
  pod: Pod
  /** The uids of the mounts that select it. */
  selectedBy: string[]
  known?:
    | {
        assignment: Assignment
        roleArn: string | undefined
        policies: readonly Policy[]
        namespaceUid: string | undefined
      }
    | undefined
}

/**
 * The pods and mounts of one namespace, and which select which. A change costs as much as the pods that it
 * concerns, and only their assignments are worked out again.
 */
export class PodIndex {
  readonly #members = new Map<string, Member>()
  readonly #mounts = new Map<string, { mount: ResolvedMount; members: Set<Member> }>()
  #sorted: ResolvedMount[] | undefined
  #selectorKeys = new Set<string>()

  get isEmpty(): boolean {
    return this.#members.size === 0 && this.#mounts.size === 0
  }

  /** The pods that the selector in the mount's spec matches. */
  podsOf(uid: string): Pod[] {
    return Array.from(this.#mounts.get(uid)?.members ?? [], ({ pod }) => pod)
  }

  countOf(uid: string): number {
    return this.#mounts.get(uid)?.members.size ?? 0
  }

  mount(uid: string): ResolvedMount | undefined {
    return this.#mounts.get(uid)?.mount
  }

  /** The mounts, in the order in which they claimed their paths. */
  mounts(): readonly ResolvedMount[] {
    return (this.#sorted ??= Array.from(this.#mounts.values(), ({ mount }) => mount).toSorted(byFirstMounted))
  }

  assignment(pod: Pod, roleArn: string | undefined, policies: readonly Policy[], namespaceUid?: string): Assignment {
    const found = this.#members.get(pod.uid)
    const member = found?.pod === pod ? found : undefined
    const known = member?.known
    if (known && known.roleArn === roleArn && known.policies === policies && known.namespaceUid === namespaceUid)
      return known.assignment
    const resolvedMounts = member
      ? member.selectedBy.flatMap((uid) => this.mount(uid) ?? []).toSorted(byFirstMounted)
      : this.mounts()
    const assignment = assign(pod, {
      resolvedMounts,
      roleArn,
      policies,
      namespaceUid,
      selectorKeys: this.#selectorKeys,
    })
    if (member) member.known = { assignment, roleArn, policies, namespaceUid }
    return assignment
  }

  /** Takes a change of the pod that its mounts do not depend on. */
  touchPod(pod: Pod): void {
    const member = this.#members.get(pod.uid)
    if (member) member.pod = pod
  }

  /** Adds, changes or removes a pod, and returns the uids of the mounts that selected it before or do now. */
  replacePod(before: Pod | undefined, after: Pod | undefined): string[] {
    const earlier = before && this.#members.get(before.uid)
    if (earlier) {
      this.#members.delete(earlier.pod.uid)
      for (const uid of earlier.selectedBy) this.#mounts.get(uid)?.members.delete(earlier)
    }
    if (!after) return earlier?.selectedBy ?? []
    const member: Member = { pod: after, selectedBy: [] }
    this.#members.set(after.uid, member)
    for (const [uid, { mount, members }] of this.#mounts) {
      if (!isMeantFor(mount, after)) continue
      member.selectedBy.push(uid)
      members.add(member)
    }
    return [...(earlier?.selectedBy ?? []), ...member.selectedBy]
  }

  /** Sets a mount or removes it, and returns the pods that this may concern. */
  setMount(uid: string, mount: ResolvedMount | undefined): Pod[] {
    const before = this.#mounts.get(uid)
    const sameSelectors = isDeepStrictEqual(before?.mount.selectors, mount?.selectors)
    let members = before?.members ?? new Set<Member>()
    let concerned: Iterable<Member> = members
    if (!sameSelectors) {
      const earlier = members
      members = new Set(this.#members.values().filter(({ pod }) => mount && isMeantFor(mount, pod)))
      for (const member of earlier.difference(members))
        member.selectedBy = member.selectedBy.filter((other) => other !== uid)
      for (const member of members.difference(earlier)) member.selectedBy.push(uid)
      concerned = earlier.union(members)
    }
    if (mount) this.#mounts.set(uid, { mount, members })
    else this.#mounts.delete(uid)
    this.#sorted = undefined

    if (!sameSelectors) {
      const keys = selectorKeysOf(Array.from(this.#mounts.values(), (entry) => entry.mount))
      // Any pod may be a driver, which hands the labels that selectors name on to its executors.
      if (keys.symmetricDifference(this.#selectorKeys).size > 0) concerned = this.#members.values()
      this.#selectorKeys = keys
    }
    return Array.from(concerned, (member) => {
      member.known = undefined
      return member.pod
    })
  }
}
