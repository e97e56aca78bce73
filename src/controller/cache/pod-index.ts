import { isDeepStrictEqual } from 'node:util'
import type { Pod } from '../../plan/pod/summary.ts'
import type { Policy } from '../../api/policy.ts'
import { assign, isMeantFor, type Assignment } from '../../plan/assignment.ts'
import { selectorKeysOf } from '../../plan/executors.ts'
import { byAge, type ResolvedMount } from '../../plan/resolved-mount.ts'

interface Member {
  pod: Pod
  /** The uids of the grants that are meant for it. */
  meant: string[]
  known?: { assignment: Assignment; roleArn: string | undefined; policies: readonly Policy[] } | undefined
}

/**
 * The pods and grants of one namespace, and which are meant for which. A change costs as much as the pods that it
 * concerns, and only their assignments are worked out again.
 */
export class PodIndex {
  readonly #members = new Map<string, Member>()
  readonly #grants = new Map<string, { grant: ResolvedMount; members: Set<Member> }>()
  #sorted: ResolvedMount[] | undefined
  #selectorKeys = new Set<string>()

  get isEmpty(): boolean {
    return this.#members.size === 0 && this.#grants.size === 0
  }

  pods(): Pod[] {
    return Array.from(this.#members.values(), ({ pod }) => pod)
  }

  /** Those that the grant's live selector picks. */
  podsOf(uid: string): Pod[] {
    return Array.from(this.#grants.get(uid)?.members ?? [], ({ pod }) => pod)
  }

  countOf(uid: string): number {
    return this.#grants.get(uid)?.members.size ?? 0
  }

  meantFor(pod: Pod): readonly string[] {
    return this.#members.get(pod.uid)?.meant ?? []
  }

  grant(uid: string): ResolvedMount | undefined {
    return this.#grants.get(uid)?.grant
  }

  /** The oldest claim first. */
  grants(): readonly ResolvedMount[] {
    return (this.#sorted ??= Array.from(this.#grants.values(), ({ grant }) => grant).toSorted(byAge))
  }

  assignment(pod: Pod, roleArn: string | undefined, policies: readonly Policy[]): Assignment {
    const found = this.#members.get(pod.uid)
    const member = found?.pod === pod ? found : undefined
    const known = member?.known
    if (known && known.roleArn === roleArn && known.policies === policies) return known.assignment
    const grants = member ? member.meant.flatMap((uid) => this.grant(uid) ?? []).toSorted(byAge) : this.grants()
    const assignment = assign(pod, { resolvedMounts: grants, roleArn, policies, selectorKeys: this.#selectorKeys })
    if (member) member.known = { assignment, roleArn, policies }
    return assignment
  }

  /** For a change of the pod that its mounts do not depend on. */
  touchPod(pod: Pod): void {
    const member = this.#members.get(pod.uid)
    if (member) member.pod = pod
  }

  addPod(pod: Pod): void {
    const member: Member = { pod, meant: [] }
    this.#members.set(pod.uid, member)
    for (const [uid, { grant, members }] of this.#grants) {
      if (!isMeantFor(grant, pod)) continue
      member.meant.push(uid)
      members.add(member)
    }
  }

  removePod({ uid }: Pod): void {
    const member = this.#members.get(uid)
    if (!member) return
    this.#members.delete(uid)
    for (const meant of member.meant) this.#grants.get(meant)?.members.delete(member)
  }

  /** Sets a grant or removes it, and returns the pods that this may concern. */
  setGrant(uid: string, grant: ResolvedMount | undefined): Pod[] {
    const before = this.#grants.get(uid)
    const sameSelectors = isDeepStrictEqual(before?.grant.selectors, grant?.selectors)
    let members = before?.members ?? new Set<Member>()
    let concerned: Iterable<Member> = members
    if (!sameSelectors) {
      const earlier = members
      members = new Set(this.#members.values().filter(({ pod }) => grant && isMeantFor(grant, pod)))
      for (const member of earlier.difference(members)) member.meant = member.meant.filter((other) => other !== uid)
      for (const member of members.difference(earlier)) member.meant.push(uid)
      concerned = earlier.union(members)
    }
    if (grant) this.#grants.set(uid, { grant, members })
    else this.#grants.delete(uid)
    this.#sorted = undefined

    if (!sameSelectors) {
      const keys = selectorKeysOf(Array.from(this.#grants.values(), (entry) => entry.grant))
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
