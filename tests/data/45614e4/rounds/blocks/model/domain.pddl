(define (domain blocks)
  (:requirements :strips :typing)
  (:types block - object)
  (:predicates
    (clear ?x0 - block)
    (handempty)
    (holding ?x0 - block)
    (isblock ?x0 - block)
    (on ?x0 - block ?x1 - block)
    (ontable ?x0 - block))

  ; Runs the action (pick ?block).
  (:action pick-from-block
    :parameters (?block - block ?block-2 - block)
    :precondition (and (clear ?block) (handempty) (on ?block ?block-2))
    :effect (and (clear ?block-2) (holding ?block) (not (clear ?block)) (not (handempty))
      (not (on ?block ?block-2))))

  ; Runs the action (pick ?block).
  (:action pick-from-ontable
    :parameters (?block - block)
    :precondition (and (clear ?block) (handempty) (ontable ?block))
    :effect (and (holding ?block) (not (clear ?block)) (not (handempty)) (not (ontable ?block))))

  ; Runs the action (putontable).
  (:action putontable
    :parameters (?block - block)
    :precondition (and (holding ?block))
    :effect (and (clear ?block) (handempty) (ontable ?block) (not (holding ?block))))

  ; Runs the action (stack ?block).
  (:action stack
    :parameters (?block - block ?block-2 - block)
    :precondition (and (clear ?block) (holding ?block-2))
    :effect (and (clear ?block-2) (handempty) (on ?block-2 ?block) (not (clear ?block))
      (not (holding ?block-2))))
)
