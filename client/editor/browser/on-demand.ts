// A large part of the page, which is downloaded when it is first needed.

export class OnDemand<Part> {
  /** The part, once it has arrived. */
  now: Part | undefined;
  private loading: Promise<Part> | undefined;

  /** `purpose` begins the sentence that says that it is missing. */
  constructor(
    private readonly purpose: string,
    private readonly fetchPart: () => Promise<Part>,
  ) {}

  /** It fails with a message for people, and tries again at the next call. */
  load(): Promise<Part> {
    this.loading ??= this.fetchPart().then(
      (part) => {
        this.now = part;
        return part;
      },
      (cause: unknown) => {
        this.loading = undefined;
        throw new Error(
          `${this.purpose} needs a part of the editor that has not been downloaded yet. Connect, and reload.`,
          { cause },
        );
      },
    );
    return this.loading;
  }

  /** Runs `use` at once if it can, as printing cannot wait. */
  async use(run: (part: Part) => void): Promise<void> {
    run(this.now ?? (await this.load()));
  }
}
