import { Flags } from '@oclif/core';

export const targetFlags = {
  channel: Flags.string({
    summary: 'Talk to the daemon on this channel (default: cacheserve).',
    helpValue: 'NAME',
    helpGroup: 'TARGET',
  }),
  configuration: Flags.string({
    char: 'c',
    summary: 'Use this database instead of a channel.',
    helpValue: 'DB',
    helpGroup: 'TARGET',
  }),
};

export const layerFlag = {
  layer: Flags.string({ summary: 'Act on this layer instead of operator.', helpValue: 'LAYER' }),
};

export const messageFlag = {
  message: Flags.string({ char: 'm', summary: 'Record this reason in the history.', helpValue: 'TEXT' }),
};
