const PREFIX = "untuned-fallback-";
const REMEMBERED = 100_000;

/**
 * Answers that the client gave in the service's place. Their feedback must teach nothing: the
 * service has either never heard of them, or has since made a decision that nobody acted on.
 * An id that it has made up is known by its form, in any process. Others are remembered.
 */
export class Fallbacks {
  private readonly ids = new Set<string>();

  add(path: string, id: string | null | undefined, key: string): string {
    if (!id) return PREFIX + key;
    this.ids.add(`${path} ${id}`);
    if (this.ids.size > REMEMBERED) this.ids.delete(this.ids.values().next().value ?? "");
    return id;
  }

  discard(path: string, id: string | null | undefined): void {
    this.ids.delete(`${path} ${id}`);
  }

  has(path: string, id: string | null | undefined): boolean {
    return typeof id === "string" && (id.startsWith(PREFIX) || this.ids.has(`${path} ${id}`));
  }
}
