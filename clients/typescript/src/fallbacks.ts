const PREFIX = "untuned-fallback-";
const REMEMBERED = 100_000;

/** How a call names a prediction or a decision. */
export interface Named {
  id?: string | null;
  subject?: string | null;
}

/**
 * Answers that the client gave in the service's place. Their feedback must teach nothing: the
 * service has either never heard of them, or has since made a decision that nobody acted on.
 * An id that it has made up is known by its form, in any process. Others are remembered, and so are
 * subjects.
 */
export class Fallbacks {
  private readonly known = new Set<string>();

  /** Returns the id that it goes by. */
  add(path: string, named: Named, key: string): string {
    for (const name of names(path, named)) {
      this.known.add(name);
      if (this.known.size > REMEMBERED) this.known.delete(this.known.values().next().value ?? "");
    }
    return named.id || PREFIX + key;
  }

  discard(path: string, named: Named): void {
    for (const name of names(path, named)) this.known.delete(name);
  }

  has(path: string, named: Named): boolean {
    const isMadeUp = typeof named.id === "string" && named.id.startsWith(PREFIX);
    return isMadeUp || names(path, named).some((name) => this.known.has(name));
  }
}

function names(path: string, named: Named): string[] {
  const kinds = ["id", "subject"] as const;
  return kinds.flatMap((kind) => (named[kind] ? `${path} ${kind} ${named[kind]}` : []));
}
