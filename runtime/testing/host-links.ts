// The links between the virtual processes of one worker. They lose nothing, and go down when an end dies.
import type { Address, Link, LinkEvents, OpenTransport } from '../transport/link.ts';
import type { VirtualProcess } from './virtual-process.ts';

interface Member {
  process: VirtualProcess;
  address: Address;
  events: LinkEvents;
  links: Map<Address, LinkEnd>;
}

class LinkEnd implements Link {
  readonly kind = 'socket';
  readonly backlog = 0;
  other: LinkEnd | undefined;
  #open = true;
  #sent = 0;
  #read = 0;

  constructor(
    readonly member: Member,
    private readonly peer: Address,
  ) {
    member.links.set(peer, this);
  }

  send(frame: Uint8Array): void {
    const { other } = this;
    if (!this.#open || !other) return;
    this.#sent++;
    other.member.process.post(() => other.#receive(frame));
  }

  close(): number {
    const { other, member } = this;
    if (this.#open) other?.lose('it closed the link');
    this.#open = false;
    if (member.links.get(this.peer) === this) member.links.delete(this.peer);
    return other && !other.#open ? other.#read : this.#sent;
  }

  /** Reports the loss, after the frames that are on their way. */
  lose(reason: string): void {
    this.member.process.post(() => {
      if (!this.#open) return;
      this.close();
      this.member.events.down(this.peer, reason);
    });
  }

  #receive(frame: Uint8Array): void {
    if (!this.#open) return;
    this.#read++;
    this.member.events.frame(this.peer, frame);
  }
}

export class HostLinks {
  readonly #members = new Map<Address, Member>();

  transportOf(process: VirtualProcess): OpenTransport {
    return (address, events) => {
      const member: Member = { process, address, events, links: new Map() };
      const leave = (): void => {
        this.#members.delete(address);
        for (const link of member.links.values()) link.close();
      };
      this.#members.set(address, member);
      process.onEnd(leave);
      return {
        link: (peer) => member.links.get(peer) ?? this.#open(member, peer),
        close: () => Promise.resolve(leave()),
      };
    };
  }

  #open(member: Member, address: Address): LinkEnd {
    const end = new LinkEnd(member, address);
    const peer = this.#members.get(address);
    // A peer that still has its end of an earlier link takes no new one.
    if (peer && !peer.links.has(member.address)) {
      end.other = new LinkEnd(peer, member.address);
      end.other.other = end;
    } else end.lose('nobody listens there');
    return end;
  }
}
