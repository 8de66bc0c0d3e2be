interface Flight {
  /** Each text's latest number. */
  readonly numbers: Map<string, number>;
  sent: number;
  heard: number;
}

/**
 * This process's messages that Redis has not answered yet. One that fails is delivered locally, but not if it, or a
 * later one, has been heard by then: it would come twice, or out of its order. The resync that follows covers it.
 */
export class InFlight {
  readonly #rooms = new Map<string, Flight>();

  /** Notes a message. Call the result when Redis answers: it says whether this message or a later one has been received. */
  begin(room: string, text: string): () => boolean {
    const flight = this.#rooms.get(room) ?? { numbers: new Map<string, number>(), sent: 0, heard: 0 };
    const number = ++flight.sent;
    this.#rooms.set(room, flight);
    flight.numbers.set(text, number);
    return () => {
      if (flight.numbers.get(text) === number) flight.numbers.delete(text);
      if (flight.numbers.size === 0 && this.#rooms.get(room) === flight) this.#rooms.delete(room);
      return flight.heard >= number;
    };
  }

  hear(room: string, text: string): void {
    const flight = this.#rooms.get(room);
    if (flight) flight.heard = Math.max(flight.heard, flight.numbers.get(text) ?? 0);
  }
}
