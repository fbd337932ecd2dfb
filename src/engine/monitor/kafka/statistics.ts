/** Running totals. What was produced has been delivered or dropped, or still waits. */
export interface KafkaTotals {
  produced: number;
  delivered: number;
  dropped: number;
  queueFull: number;
}

export function zeroTotals(): KafkaTotals {
  return { produced: 0, delivered: 0, dropped: 0, queueFull: 0 };
}

/** By the names of the statistics commands. Each record is a message of its own, so both sets of counts agree. */
export function nameTotals({ produced, delivered, dropped, queueFull }: KafkaTotals): Record<string, number> {
  return {
    'messages-delivered': delivered,
    'messages-dropped': dropped,
    'messages-produced': produced,
    'queue-full': queueFull,
    'records-delivered': delivered,
    'records-dropped': dropped,
    'records-produced': produced,
  };
}
