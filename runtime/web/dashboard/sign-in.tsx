import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

export function SignIn({ refused, onToken }: { refused: boolean; onToken: (token: string) => void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.focus(), []);
  const submit = (event: Event): void => {
    event.preventDefault();
    onToken(input.current!.value.trim());
  };
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <img src="icon.svg" alt="" />
      <h1>Sign in to actorcluster</h1>
      <label for="token">Token</label>
      <input id="token" ref={input} type="password" autocomplete="current-password" required />
      {refused && (
        <p class="alert" role="alert">
          The cluster refused that token.
        </p>
      )}
      <button class="primary">Sign in</button>
      <p class="note">
        On Kubernetes it is the key <code>token</code> of the Secret <code>NAME-auth</code>. It is kept until you close
        this tab.
      </p>
    </form>
  );
}
