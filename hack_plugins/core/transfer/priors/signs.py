"""Signs of the kind of model, in parameters that need be no input of any prior.

Networks of all kinds share names such as `learning_rate`, and a prior does harm on another kind.
"""

import re

from hack_plugins.core.space import Parameter
from hack_plugins.core.transfer.priors.family import words_of

# Each is a run of whole words of a name, joined by underscores.
_WORDS = {
    "finetuning": """lora peft adapter num_train_epochs per_device layer_decay llrd bert
        max_seq_length hidden_dropout attention_probs_dropout""",
    "pretrained": "freeze frozen unfreeze pretrained backbone",
    "large": "warmup warm_up accumulation label_smoothing max_seq_len max_length attention attn",
    "transformer": "heads nhead d_model dim_feedforward transformer encoder_layers",
    "images_or_sequences": """mixup cutmix cutout augment augmentation randaugment image_size
        img_size imgsz crop filters kernel_size conv cnn resnet drop_path stochastic_depth lstm gru
        rnn""",
    "agent": """discount clip_range clip_param clip_eps clip_coef ent_coef entropy_coef
        entropy_coeff vf_coef gae gae_lambda buffer_size replay exploration target_update train_freq
        net_arch learning_starts rollout actor critic policy_lr""",
    "layers": """n_layers num_layers hidden_layers layer_sizes units neurons n_hidden num_hidden
        hidden_size hidden_dim hidden_channels width depth""",
    "momentum": "momentum nesterov",
    "adam": "beta2 beta_2",
}
_PATTERNS = {sign: re.compile(f"_({'|'.join(text.split())})\\d*_") for sign, text in _WORDS.items()}
# These show a network that is no small one on tabular data.
NOT_TABULAR = frozenset([*_WORDS, "discount"]) - {"layers", "momentum", "adam"}
# A `gamma` that stays between this and 1 is a discount, or the decay of a schedule.
MIN_DISCOUNT = 0.8


def signs_of(parameter: Parameter) -> set[str]:
    words = words_of(parameter.name)
    joined = f"_{'_'.join(words)}_"
    signs = {sign for sign, pattern in _PATTERNS.items() if pattern.search(joined)}
    if words[-1:] == ["gamma"] and _is_near_one(parameter):
        signs.add("discount")
    return signs


def _is_near_one(parameter: Parameter) -> bool:
    legal = parameter.latest
    values = legal.choices if legal.indexed else (legal.low, legal.high)
    return all(isinstance(x, int | float) and MIN_DISCOUNT <= x <= 1 for x in values)
