/** A time or a duration as the channel gives it: seconds, with six decimals. */
export function formatSeconds(milliseconds: number): string {
  return (milliseconds / 1000).toFixed(6);
}
