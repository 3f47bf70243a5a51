/**
 * What waits for the end of a turn, which must then take all of it. It keeps its array: `splice` and
 * `shift` call into C++, and a dropped array that has grown old keeps all it held until a full collection.
 */
export class Backlog<Item extends object> {
  readonly #items: (Item | undefined)[] = [];
  #start = 0;
  #end = 0;

  /** True for the first since `take` last found it empty. */
  add(item: Item): boolean {
    this.#items[this.#end++] = item;
    return this.#end === 1;
  }

  /** The oldest. */
  take(): Item | undefined {
    if (this.#start === this.#end) return void (this.#start = this.#end = 0);
    const item = this.#items[this.#start];
    this.#items[this.#start++] = undefined;
    return item;
  }
}
